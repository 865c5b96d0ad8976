package producer

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/policy"
)

// aim looks up the grant that a set names, if it names one, and fits the set to it.
func (p *Producer) aim(ctx context.Context, set *Set) (d *ledger.GrantInfo, err error) {
	if set.Grant == "" {
		return nil, nil
	}
	if err := crypto.CheckName(set.Grant); err != nil {
		return nil, err
	}
	err = p.connected(ctx, func(conn protocol.Archive) (err error) {
		d, _, err = ledger.Fetch(ctx, conn, p.id.Params, p.id.Name, set.Grant)
		return err
	})
	if err != nil {
		return nil, err
	}
	g := d.Grant
	switch {
	case g == nil:
		return nil, fault.Mark(fault.ErrInput, ledger.Unknown(set.Grant))
	case g.Reveal == crypto.Items && set.Rules != "":
		return nil, fault.Suggest(fault.Inputf("grant %s reveals items, and linking rules give only positions or a count", g.Name), linkage.Option)
	case g.Reveal == crypto.Items && set.MatchOnly:
		return nil, fault.Suggest(fault.Inputf("grant %s reveals items, which a match-only set does not hold", g.Name), "match-only")
	case g.Reveal == crypto.Items && set.Series != "":
		return nil, fault.Suggest(fault.Inputf("grant %s reveals items, which a set in a series does not hold", g.Name), "series")
	case g.Reveal != crypto.Items && len(set.PayloadColumns) > 0:
		return nil, fault.Suggest(fault.Inputf("grant %s reveals %s, and so no payload", g.Name, g.Reveal), "payload")
	}
	if set.MatchOnly = g.Reveal != crypto.Items; len(g.IDColumns) == 0 {
		return d, nil
	}
	if set.Rules != "" || g.Recipe.Rules() > 0 {
		return d, set.adoptRules(g)
	}
	if len(set.IDColumns) == 0 {
		set.IDColumns = g.IDColumns
	}
	if len(set.IDColumns) != len(g.IDColumns) {
		return nil, fault.Suggest(fault.Inputf("grant %s forms IDs from %d column(s), %q, and this set from %d", g.Name, len(g.IDColumns), g.IDColumns, len(set.IDColumns)), "id")
	}
	steps, err := recipe.Adopt(g.Recipe, texts(set.Normalize), set.IDColumns)
	if err != nil {
		return nil, fmt.Errorf("following the recipe of grant %s: %w", g.Name, err)
	}
	set.Normalize = nil
	for _, value := range steps.Values(set.IDColumns) {
		set.Normalize = append(set.Normalize, Normalizer(value))
	}
	return d, nil
}

// adoptRules gives the set the rules of a grant's recipe, unless it has them.
func (s *Set) adoptRules(g *crypto.Grant) error {
	if s.Rules != "" {
		return checkRules(s.Rules, g.Recipe, "grant "+g.Name)
	}
	rules, err := linkage.FromRecipe(g.Recipe)
	if err != nil {
		return fmt.Errorf("following the recipe of grant %s: %w", g.Name, err)
	}
	s.Rules = rules.String()
	return nil
}

// checkRules refuses rules that are not the recipe of something.
func checkRules(text string, shared crypto.Recipe, whose string) error {
	rules, err := linkage.Parse(text)
	if err == nil && !rules.Are(shared) {
		err = fault.Suggest(fault.Inputf("%s has %s, and these are %s", whose, shared, rules.Recipe()), linkage.Option)
	}
	return err
}

// review is the last look at a set before it takes its tag, which a slip would
// cost every client. It returns the exclusions that the set must carry.
func (p *Producer) review(ctx context.Context, conn protocol.Archive, l *loaded, aim *ledger.GrantInfo, revoked []protocol.RevokedGrant) (excluded policy.Set, _ error) {
	refused, err := keyfile.Refusals(p.id.Path)
	if err != nil {
		return nil, err
	}
	preflight, err := protocol.Preflight.Call(ctx, conn, p.id.Name, protocol.PreflightRequest{Tag: l.Tag})
	if err != nil {
		return nil, fmt.Errorf("looking at round %q: %w", l.Tag, err)
	}
	for _, g := range revoked {
		if slices.Contains(g.Clients, p.id.Name) {
			refused = append(refused, g.Name)
		}
	}
	for _, grant := range append(refused, preflight.Refused...) {
		if err := crypto.CheckName(grant); err != nil {
			return nil, fmt.Errorf("the archive's list of refusals: %w", err)
		}
		excluded = excluded.With(policy.Exclude(grant))
	}
	if l.OnWarning != nil {
		for _, warning := range l.slips(preflight, time.Now()) {
			l.OnWarning(warning)
		}
	}
	if aim == nil {
		return excluded, nil
	}
	if err := p.checkAim(l, aim, excluded, preflight.Others); err != nil {
		return nil, fmt.Errorf("%w; nothing was published, and the tag is still free", err)
	}
	return excluded, nil
}

func (p *Producer) checkAim(l *loaded, aim *ledger.GrantInfo, excluded policy.Set, others []protocol.OtherSet) error {
	g := aim.Grant
	switch held := p.id.Client.Registration() != nil; {
	case aim.Revoked:
		return fault.Mark(crypto.ErrDenied, fmt.Errorf("grant %s was revoked", g.Name))
	case aim.Refusal() != nil:
		return aim.Refusal()
	case held && !g.Proposed:
		return fault.Inputf("grant %s covers only keys that the authority made, and %s holds its own", g.Name, p.id.Name)
	}
	if err := g.Accepts(p.id.Name, l.spec.Attributes.With(l.spec.Stamp...).With(excluded...)); err != nil {
		return fault.Suggest(fmt.Errorf("under grant %s the round would be %w", g.Name, err), "attr")
	}
	for _, other := range others {
		if other.Tag == l.Tag && slices.Contains(g.Clients, other.Client) {
			if err := crypto.CheckSeries(other.Client, other.Series, p.id.Name, l.series()); err != nil {
				return fault.Suggest(fault.Inputf("%s", result.Printable(err.Error())), "series")
			}
			if err := crypto.CheckRecipes(other.Client, other.Recipe, p.id.Name, l.spec.Recipe); err != nil {
				option := recipe.Option
				if other.Recipe.Rules() > 0 || l.rules != nil {
					option = linkage.Option
				}
				return fault.Suggest(fault.Inputf("%s", result.Printable(err.Error())), option)
			}
		}
	}
	return nil
}

// slips returns warnings of what is allowed, and probably not meant.
func (s *Set) slips(preflight *protocol.PreflightPage, now time.Time) (warnings []string) {
	for _, grant := range s.Exclude {
		if !slices.ContainsFunc(preflight.Grants, func(known string) bool { return strings.EqualFold(known, grant) }) {
			warnings = append(warnings, fmt.Sprintf("the set excludes %s, but the broker knows no grant of that name over this client; check its spelling", grant))
		}
	}
	for _, other := range preflight.Others {
		if other.Tag != s.Tag {
			warnings = append(warnings, fmt.Sprintf("%s has published under the tag %q, which differs from %q only in case or spacing; they are different rounds",
				result.Printable(other.Client), other.Tag, s.Tag))
		} else if other.Series.String() != s.series().String() {
			warnings = append(warnings, fmt.Sprintf("%s has published this round in %s, and this set is in %s; under a grant over both, the round will fail",
				result.Printable(other.Client), other.Series, s.series()))
		}
	}
	// Clocks that agree can still fall on either side of midnight.
	ours, theirs := now.UTC().Format(time.DateOnly), preflight.Now.UTC().Format(time.DateOnly)
	if ours != theirs && now.Sub(preflight.Now).Abs() > time.Minute {
		warnings = append(warnings, fmt.Sprintf("this machine's date is %s and the archive's is %s, in UTC; policies and expiry go by the date that the set carries, which is this machine's", ours, theirs))
	}
	return warnings
}
