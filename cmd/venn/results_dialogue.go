package main

import (
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/picture"
)

type resultEvent struct {
	Round  string        `json:"round"`
	Reveal crypto.Reveal `json:"reveal"`
	// Count is null if the result hides it or has none, since a zero would pass for the number.
	Count     *int           `json:"count"`
	FewerThan int            `json:"fewer_than,omitempty"`
	Linked    bool           `json:"linked"`
	Overlaps  *overlapsEvent `json:"overlaps,omitempty"`
}

// overlapsEvent has what the rows of overlaps do not.
type overlapsEvent struct {
	Clients []string `json:"clients"`
	SVG     string   `json:"svg"`
}

// tellResult sends the rows, if there are any, before the event that ends them. The
// round is empty if the user has named none.
func (a *app) tellResult(res *aggregator.Result, round string) error {
	if columns := columnsOf(res); columns != nil {
		out := a.caller.Rows(columns)
		if err := a.eachRow(res, func(cells []string) error { return out.Write(cells) }); err != nil {
			return err
		}
		if err := out.Close(); err != nil {
			return err
		}
	}
	if res.Digest != "" {
		told(a, "digest", res.Digest)
	}
	event := resultEvent{Round: round, Reveal: res.Reveal, FewerThan: res.FewerThan, Linked: res.Linked}
	if hasCount(res) {
		event.Count = &res.Count
	}
	if res.Overlaps != nil {
		var svg strings.Builder
		if err := picture.Write(&svg, picture.SVG, res.Overlaps, round); err != nil {
			return err
		}
		event.Overlaps = &overlapsEvent{Clients: res.Overlaps.Clients, SVG: svg.String()}
	}
	return dialogue.Tell(a.caller, "result", event)
}

// hasCount reports whether a result's Count is a true number.
func hasCount(res *aggregator.Result) bool {
	if o := res.Overlaps; o != nil {
		return len(o.HeldBy) > 0 && !o.HeldBy[len(o.HeldBy)-1].Hidden()
	}
	return res.FewerThan == 0 && !listsClients(res)
}
