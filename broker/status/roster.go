package status

import (
	"fmt"
	"strings"
	"time"
)

// Roster says who is in a round under a grant that has a quorum. Each of the grant's
// clients is in one of In, Awaited and Late.
type Roster struct {
	Quorum int `json:"quorum"`
	// Needed is how many more sets that the grant takes must be whole for the grace to begin.
	Needed int `json:"needed"`
	// Closed means that who is in has been decided, for good.
	Closed bool `json:"closed"`
	// Closes is when the grace ends, or when the round closed. It is zero while sets are needed.
	Closes time.Time `json:"closes,omitzero"`
	// In are the clients whose sets were whole in time, also those that the grant cannot use.
	In      []string `json:"in"`
	Awaited []string `json:"awaited,omitempty"`
	Late    []string `json:"late,omitempty"`
}

// String says when the round closes, or closed.
func (r *Roster) String() string {
	at := r.Closes.UTC().Format(time.DateTime) + " UTC"
	switch {
	case r.Closed:
		return "closed at " + at
	case r.Closes.IsZero():
		return fmt.Sprintf("the quorum of %d needs %d more", r.Quorum, r.Needed)
	}
	return "the grace ends at " + at
}

// waiting describes a round in the state Waiting.
func (p Progress) waiting() string {
	var whom, parts []string
	for _, m := range p.Missing {
		whom = append(whom, m.String())
	}
	sets, open := strings.Join(whom, ", "), p.Roster != nil && !p.Roster.Closed
	switch {
	case p.Separate && len(p.Unapproved) == 0:
		return "open for " + sets + "; no client waits for another"
	case p.Separate: // the sets hold nobody up
	case open && len(whom) == 0:
		parts = append(parts, fmt.Sprintf("the round to close (%s)", p.Roster))
	case open:
		parts = append(parts, fmt.Sprintf("%s (%s)", sets, p.Roster))
	case len(whom) > 0:
		parts = append(parts, sets)
	}
	if len(p.Unapproved) > 0 {
		parts = append(parts, "the approval of "+strings.Join(p.Unapproved, ", "))
	}
	return "waiting for " + strings.Join(parts, ", and for ")
}
