package producer

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
)

// fetchStanding asks what the client's set meets in its round.
func fetchStanding(ctx context.Context, archive *party.Visit, set *Set) (*protocol.StandingPage, error) {
	return protocol.Standing.Call(ctx, archive, archive.Name, protocol.StandingRequest{Tag: set.Tag, Grant: set.Grant})
}

// setsOf returns those of the sets that some clients have under a tag.
func setsOf(clients []string, tag string, sets []protocol.OtherSet) []protocol.OtherSet {
	return slices.DeleteFunc(slices.Clone(sets), func(set protocol.OtherSet) bool {
		return set.Tag != tag || !slices.Contains(clients, set.Client)
	})
}

// lateFor returns the grants under which the round closed before the set was whole, and warns
// of each. The set is stored by now, so a failure to ask does not fail the call.
func (u *upload) lateFor(ctx context.Context) (grants []string) {
	warn := func(format string, args ...any) {
		if u.set.OnWarning != nil {
			u.set.OnWarning(fmt.Sprintf(format, args...))
		}
	}
	standing, err := fetchStanding(ctx, u.archive, &u.set.Set)
	if err != nil {
		if u.grant != nil && u.grant.Grant.Quorum > 0 {
			warn("the set is stored, but the broker did not say whether it came in time for grant %s; "+
				"`venn status` shows that", u.grant.Name)
		}
		return nil
	}
	for _, late := range standing.Late {
		if crypto.CheckName(late.Grant) != nil {
			continue
		}
		grants = append(grants, late.Grant)
		warn("this set is late for grant %s, which closed round %q without it at %s UTC; "+
			"it is stored all the same, and no other grant is affected",
			late.Grant, u.set.Tag, late.Closed.UTC().Format(time.DateTime))
	}
	return grants
}
