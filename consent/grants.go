package consent

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/policy"
)

// Grant is a grant as one party sees it. Its terms are verified against the
// signatures of the authority and the members. That it is listed, who has decided,
// and what it has fetched, is the archive's word.
type Grant struct {
	Name  string            `json:"name"`
	State status.GrantState `json:"state"`
	// Fingerprint stands for the terms and every party's key. It is empty until
	// all have joined, and if the terms do not hold this party's own key.
	Fingerprint string `json:"fingerprint"`
	// Problem says why, in the second case.
	Problem string `json:"problem,omitempty"`

	// Proposed is false if the authority issued the grant, which then needs no approval.
	Proposed bool          `json:"proposed"`
	Clients  []string      `json:"clients"`
	Policy   string        `json:"policy"`
	Reveal   crypto.Reveal `json:"reveal"`
	Share    bool          `json:"share"` // whether the clients may read results
	// Until is the last UTC day of publishing that the grant opens, if there is one.
	Until string `json:"until,omitempty"`
	// IDColumns and Normalize are the grant's recipe, if it has one.
	IDColumns []string `json:"id_columns,omitempty"`
	Normalize []string `json:"normalize,omitempty"`
	// Rules is a recipe in place of those: linking rules, as the text of a file.
	Rules string `json:"rules,omitempty"`

	Approved   []string `json:"approved"`
	Unapproved []string `json:"unapproved"`
	Unjoined   []string `json:"unjoined"` // those of the unapproved that have no key yet
	Refused    []string `json:"refused"`

	// Fetched are the rounds in which the grant has had a batch of this client: at
	// most 1,000 of the Fetches.
	Fetched []string `json:"fetched"`
	Fetches int      `json:"fetches"`
}

// Grants returns, by name, each grant that names this client, that it has
// refused, or that has fetched any of its sets. A grant's holder gets its own.
func (p *Party) Grants(ctx context.Context) (grants []Grant, _ error) {
	grants = []Grant{}
	err := p.visit(ctx, func(v *visit) error {
		if err := v.register(ctx); err != nil {
			return err
		}
		listed, err := protocol.Grants.Call(ctx, v.archive, v.Name, protocol.Nothing{})
		if err != nil {
			return fmt.Errorf("listing the grants: %w", err)
		}
		refused, err := keyfile.Refusals(v.Path)
		if err != nil {
			return err
		}
		for _, name := range slices.Compact(slices.Sorted(slices.Values(append(listed.Names, refused...)))) {
			g, err := v.describe(ctx, name)
			if err != nil {
				return err
			}
			grants = append(grants, *g)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return grants, nil
}

// Grant returns one grant. Its state is unknown if the broker has no certificate
// of that name which concerns this party.
func (p *Party) Grant(ctx context.Context, name string) (g *Grant, err error) {
	err = p.visit(ctx, func(v *visit) error {
		if err = v.register(ctx); err == nil {
			g, err = v.describe(ctx, name)
		}
		return err
	})
	return g, err
}

func (v *visit) describe(ctx context.Context, name string) (*Grant, error) {
	if err := crypto.CheckName(name); err != nil {
		return nil, err
	}
	d, page, err := v.grantInfo(ctx, name)
	if err != nil {
		return nil, err
	}
	refused, err := keyfile.Refusals(v.Path)
	if err != nil {
		return nil, err
	}
	list := func(names []string) []string { return append([]string{}, names...) }
	s := d.Status()
	g := &Grant{
		Name: name, State: s.State, Clients: list(s.Clients), Policy: s.Policy, Reveal: crypto.Reveal(s.Reveal), Share: s.Share,
		Approved: list(s.Approved), Unapproved: list(s.Unapproved), Unjoined: list(d.Unjoined()), Refused: list(s.Refused),
		Fetched: list(page.Fetched), Fetches: page.Fetches,
	}
	if slices.Contains(refused, name) && !slices.Contains(g.Refused, v.Name) { // whatever the archive says
		own := func(client string) bool { return client == v.Name }
		g.Refused, g.Approved, g.Unapproved = append(g.Refused, v.Name), slices.DeleteFunc(g.Approved, own), slices.DeleteFunc(g.Unapproved, own)
		if !d.Revoked {
			g.State = status.GrantRefused
		}
	}
	if d.Grant != nil {
		if err := g.setTerms(d.Grant); err != nil {
			return nil, fmt.Errorf("grant %s: %w", name, err)
		}
	}
	if d.Terms != nil {
		if err := v.checkTerms(d.Terms); err != nil {
			g.Problem = err.Error()
		} else {
			g.Fingerprint = d.Terms.Fingerprint()
		}
	}
	return g, nil
}

func (g *Grant) setTerms(terms *crypto.Grant) error {
	g.Proposed, g.IDColumns = terms.Proposed, terms.IDColumns
	p, err := policy.Parse(terms.Policy)
	if err != nil {
		return fmt.Errorf("its policy: %w", err)
	}
	if day, ok := p.Expiry(); ok {
		g.Until = day.Format(time.DateOnly)
	}
	switch rules, err := linkage.FromRecipe(terms.Recipe); {
	case err != nil:
		return err
	case rules != nil:
		g.IDColumns, g.Rules = nil, rules.String()
	}
	if len(g.IDColumns) == 0 {
		return nil
	}
	steps, err := recipe.FromShared(terms.Recipe)
	if err != nil {
		return fmt.Errorf("its recipe: %w", err)
	}
	g.Normalize = steps.Values(g.IDColumns)
	return nil
}

// checkTerms fails unless their fingerprint would vouch for this party's own key.
func (v *visit) checkTerms(t *crypto.Terms) error {
	switch registration := v.Registration(); {
	case !t.Grant.Proposed:
		return nil
	case registration == nil:
		return fmt.Errorf("grant %s is for keys that their holders drew, and the authority made this one", t.Grant.Name)
	default:
		return t.Holds(registration)
	}
}
