// Package status describes what the broker knows of a deployment: names, tags,
// sizes and progress, and never an ID or a count of matches. A Report is what
// `venn status --json` prints.
package status

import (
	"fmt"
	"strings"
	"time"
)

// Report is a deployment as one key may see it. A client sees its own sets and
// the grants that name it; a grant sees its clients' sets.
type Report struct {
	Deployment string `json:"deployment"`
	// Rounds are the newest first.
	Rounds []Round `json:"rounds"`
	// TotalRounds also counts those that a limit left out.
	TotalRounds int `json:"total_rounds"`
	// Grants are those that have shown themselves to the archive: first those that
	// have had a worker.
	Grants []Grant `json:"grants"`
	// Archive is set for the broker key only.
	Archive *Archive `json:"archive,omitempty"`
}

// Round is everything under one tag.
type Round struct {
	Tag       string     `json:"tag"`
	Published time.Time  `json:"published"` // when its first set began to arrive
	Sets      []Set      `json:"sets"`
	Progress  []Progress `json:"progress"`
}

// Set is one client's set as the archive holds it.
type Set struct {
	Client    string    `json:"client"`
	Published time.Time `json:"published"`
	Items     int       `json:"items"` // padding included
	Batches   int       `json:"batches"`
	Stored    int       `json:"stored"` // batches
	Pruned    bool      `json:"pruned"`
	Retracted bool      `json:"retracted,omitempty"` // pruned by its own client
	// Series is nil unless the set is in one. Items is then still the whole set,
	// and the batches hold what changed.
	Series *Change `json:"series,omitempty"`
}

// Change is how a set in a series differs from its parent. Its counts include padding.
type Change struct {
	Name string `json:"name"`
	// Parent is the tag of the client's set on which this one rests. It is empty if
	// this one begins a chain, and so adds all its items.
	Parent  string `json:"parent"`
	Added   int    `json:"added"`
	Removed int    `json:"removed"`
}

// State is how far a round has come under a grant.
type State string

// The states of a round. The last three are outcomes.
const (
	Waiting   State = "waiting" // for sets, batches or approvals
	Queued    State = "queued"  // all is there, and no worker has begun
	Indexing  State = "indexing"
	Joining   State = "joining"
	Revealing State = "revealing"
	Done      State = "done"
	Denied    State = "denied"
	Failed    State = "failed"
)

// Ended reports whether s is an outcome.
func (s State) Ended() bool { return s == Done || s == Denied || s == Failed }

// Progress is a round under one grant.
type Progress struct {
	Grant string `json:"grant"`
	State State  `json:"state"`
	// Finished and Tasks count the tasks of the current state.
	Finished int       `json:"finished"`
	Tasks    int       `json:"tasks"`
	Missing  []Missing `json:"missing,omitempty"` // when Waiting
	Reason   string    `json:"reason,omitempty"`  // when Denied or Failed
	// Unapproved are the clients whose approval of the grant a Waiting round lacks.
	Unapproved []string `json:"unapproved,omitempty"`
	// Roster is set under a grant that has a quorum, unless the round was denied before it closed.
	Roster *Roster `json:"roster,omitempty"`
	// Separate means that each client gets its result once its own set is in. The Missing hold
	// nobody up, and are listed in any state until the round has ended.
	Separate bool `json:"separate,omitempty"`
	// Hindrance is set for those who wait for a round: what holds it up, in a line,
	// unless workers are at it.
	Hindrance string `json:"-"`
}

// String says in one line where the round stands.
func (p Progress) String() string {
	switch {
	case p.State == Waiting:
		return p.waiting()
	case p.State == Queued:
		return "queued for a worker"
	case p.Reason != "":
		return fmt.Sprintf("%s: %s", p.State, p.Reason)
	case p.State.Ended():
		return string(p.State)
	}
	return fmt.Sprintf("%s, %d of %d tasks", p.State, p.Finished, p.Tasks)
}

// Missing is a client for which a round waits.
type Missing struct {
	Client  string `json:"client"`
	Batches int    `json:"batches"` // 0 if the client has published nothing
	Stored  int    `json:"stored"`
	First   int    `json:"first"` // the lowest batch number that is missing
	Pruned  bool   `json:"pruned"`
	// Retracted means that the client pruned the set itself.
	Retracted bool `json:"retracted,omitempty"`
}

// String names the client and what it lacks.
func (m Missing) String() string {
	switch {
	case m.Retracted:
		return m.Client + " (it retracted its set)"
	case m.Pruned:
		return m.Client + " (its set was pruned)"
	case m.Batches > 0:
		return fmt.Sprintf("%s (%d of %d batches stored; batch %d is the first missing)", m.Client, m.Stored, m.Batches, m.First)
	}
	return m.Client
}

// Grant is a grant and its work queue.
type Grant struct {
	Name    string   `json:"name"`
	Clients []string `json:"clients"`
	Reveal  string   `json:"reveal"`
	Share   bool     `json:"share"`
	Queued  int      `json:"queued"`  // tasks that no worker holds
	Running int      `json:"running"` // tasks that workers hold
	Workers int      `json:"workers"` // an estimate, from open requests for tasks

	Policy string     `json:"policy,omitempty"`
	State  GrantState `json:"state,omitempty"`
	// Approved, Unapproved and Refused sort the clients of a proposed grant. An
	// issued one needs no approval, and can still be refused.
	Approved   []string `json:"approved,omitempty"`
	Unapproved []string `json:"unapproved,omitempty"`
	Refused    []string `json:"refused,omitempty"`
}

// GrantState is where a grant stands with its clients.
type GrantState string

// The states of a grant.
const (
	GrantJoining  GrantState = "joining"  // proposed, and a client has yet to join
	GrantPending  GrantState = "pending"  // all have joined, and not all have approved
	GrantApproved GrantState = "approved" // by all its clients
	GrantIssued   GrantState = "issued"   // by the authority, which needs no approval
	GrantRefused  GrantState = "refused"  // by one of its clients or more
	GrantRevoked  GrantState = "revoked"
	// GrantUnknown is that of a name that has fetched batches or been refused, and
	// has shown no certificate.
	GrantUnknown GrantState = "unknown"
)

// Consent says in a few words who has approved or refused the grant.
func (g Grant) Consent() string {
	switch {
	case len(g.Refused) > 0:
		return "refused by " + strings.Join(g.Refused, ", ")
	case len(g.Unapproved) > 0:
		return "needs the approval of " + strings.Join(g.Unapproved, ", ")
	case g.State == GrantApproved:
		return "approved by all"
	case g.State == GrantIssued:
		return "issued by the authority"
	}
	return string(g.State)
}

// Archive is the archive that answered.
type Archive struct {
	Name    string   `json:"name"`
	Peers   []string `json:"peers"` // every archive of the deployment
	Bytes   int64    `json:"bytes"` // of stored batches
	Sets    int      `json:"sets"`
	Items   int64    `json:"items"` // in stored batches
	Lag     int      `json:"lag"`   // messages in the stream that it has yet to store
	Rejects []Reject `json:"rejects"`
}

// Reject is a message that the archive set aside.
type Reject struct {
	Time    time.Time `json:"time"`
	Subject string    `json:"subject"`
	Bytes   int       `json:"bytes"`
	Reason  string    `json:"reason"`
}
