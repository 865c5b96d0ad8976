package producer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// review is the last look at a set before it takes its tag, which a mistake would
// cost every client. It returns the exclusions that the set must carry.
func (p *Producer) review(
	ctx context.Context, archive *party.Visit, l *localSet, grant *ledger.GrantInfo, revoked []protocol.RevokedGrant,
) (excluded policy.Set, _ error) {
	refused, err := p.id.Journal.Refused()
	if err != nil {
		return nil, err
	}
	preflight, err := protocol.Preflight.Call(ctx, archive, p.id.Name, protocol.PreflightRequest{Tag: l.Tag})
	if err != nil {
		return nil, fmt.Errorf("looking at round %q: %w", l.Tag, err)
	}
	standing, err := fetchStanding(ctx, archive, &l.Set)
	if err != nil {
		return nil, fmt.Errorf("looking at round %q: %w", l.Tag, err)
	}
	for _, g := range revoked {
		if slices.Contains(g.Clients, p.id.Name) {
			refused = append(refused, g.Name)
		}
	}
	for _, name := range append(refused, preflight.Refused...) {
		if err := crypto.CheckName(name); err != nil {
			return nil, fmt.Errorf("the archive's list of refusals: %w", err)
		}
		excluded = excluded.With(policy.Exclude(name))
	}
	if l.OnWarning != nil {
		warnings := slices.Concat(
			l.likelyMistakes(preflight, time.Now()),
			l.otherSeries(setsOf(standing.Matched, l.Tag, preflight.Others)),
			l.otherPseudonyms(grant, preflight.Others))
		for _, warning := range warnings {
			l.OnWarning(warning)
		}
	}
	if grant == nil {
		return excluded, nil
	}
	matched := grant.Grant.Clients
	if g := grant.Grant; g.Quorum > 0 || separate(g) {
		matched = standing.MatchedByGrant
	}
	if err := p.checkUnderGrant(l, grant, excluded, setsOf(matched, l.Tag, preflight.Others)); err != nil {
		return nil, fmt.Errorf("%w; nothing was published, and the tag is still free", err)
	}
	return excluded, nil
}

// checkUnderGrant refuses a set whose round could only be denied or fail, given the sets
// that the grant would match it with.
func (p *Producer) checkUnderGrant(
	l *localSet, grant *ledger.GrantInfo, excluded policy.Set, others []protocol.OtherSet,
) error {
	g := grant.Grant
	ownKey := p.id.Client.Registration() != nil
	switch {
	case grant.Revoked:
		return fault.Mark(crypto.ErrDenied, fmt.Errorf("grant %s was revoked", g.Name))
	case grant.Refusal() != nil:
		return grant.Refusal()
	case ownKey && !g.Proposed:
		return fault.Inputf("grant %s covers only keys that the authority made, and %s holds its own", g.Name, p.id.Name)
	}
	if err := p.checkTermsCurrent(grant, l.spec.Dedicated); err != nil {
		return err
	}
	if err := g.Accepts(p.id.Name, l.spec.Attributes.With(l.spec.Stamp...).With(excluded...)); err != nil {
		what := "the round"
		if g.Quorum > 0 || separate(g) { // the others go on
			what = "this set"
		}
		return fault.Suggest(fmt.Errorf("under grant %s %s would be %w", g.Name, what, err), "attr")
	}
	for _, other := range others {
		if err := crypto.CheckSeries(other.Client, other.Series, p.id.Name, l.placement.series()); err != nil {
			return fault.Suggest(fault.Inputf("%s", result.Printable(err.Error())), "series")
		}
		if err := crypto.CheckRecipes(other.Client, other.Recipe, p.id.Name, l.spec.Recipe); err != nil {
			option := recipeOption(other.Recipe, l.spec.Recipe)
			return fault.Suggest(fault.Inputf("%s", result.Printable(err.Error())), option)
		}
	}
	return nil
}

// likelyMistakes returns warnings of what is allowed, and probably not meant.
func (s *Set) likelyMistakes(preflight *protocol.PreflightPage, now time.Time) []string {
	var warnings []string
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	for _, grant := range s.Exclude {
		if !slices.ContainsFunc(preflight.Grants, func(known string) bool { return strings.EqualFold(known, grant) }) {
			warn("the set excludes %s, but the broker knows no grant of that name over this client; "+
				"check its spelling", grant)
		}
	}
	for _, other := range preflight.Others {
		if other.Tag != s.Tag {
			warn("%s has published under the tag %q, which differs from %q only in case or spacing; "+
				"they are different rounds", result.Printable(other.Client), other.Tag, s.Tag)
		}
	}
	// Clocks that agree can still fall on either side of midnight.
	ours, theirs := now.UTC().Format(time.DateOnly), preflight.Now.UTC().Format(time.DateOnly)
	if ours != theirs && now.Sub(preflight.Now).Abs() > time.Minute {
		warn("this machine's date is %s and the archive's is %s, in UTC; "+
			"policies and expiry go by the date that the set carries, which is this machine's", ours, theirs)
	}
	return warnings
}

// otherSeries warns of each set that this one will be matched with, and cannot be.
func (l *localSet) otherSeries(matched []protocol.OtherSet) (warnings []string) {
	series := l.placement.series()
	for _, other := range matched {
		if other.Series.String() != series.String() {
			warnings = append(warnings, fmt.Sprintf("%s has published this round in %s, and this set is in %s; "+
				"under a grant over both, the round will fail", result.Printable(other.Client), other.Series, series))
		}
	}
	return warnings
}

// otherPseudonyms warns if a grant, which may be nil, would give the set pseudonyms that differ
// from another client's. The round does not fail for that.
func (l *localSet) otherPseudonyms(grant *ledger.GrantInfo, others []protocol.OtherSet) []string {
	if grant == nil || !separate(grant.Grant) {
		return nil
	}
	for _, other := range setsOf(grant.Grant.Clients, l.Tag, others) {
		err := cmp.Or(
			crypto.CheckSeries(other.Client, other.Series, "this client", l.placement.series()),
			crypto.CheckRecipes(other.Client, other.Recipe, "this client", l.spec.Recipe))
		if err != nil {
			return []string{fmt.Sprintf("under grant %s, this set's pseudonyms will not be comparable with %s's: %s",
				grant.Name, result.Printable(other.Client), result.Printable(err.Error()))}
		}
	}
	return nil
}

func separate(g *crypto.Grant) bool { return variant.ResultNamed(string(g.Reveal)).Separate }
