package consent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/policy"
)

// Grant is a grant as one party sees it. Its terms are verified against the
// signatures of the authority and the members. That it is listed, who has decided,
// and what it has fetched, is the archive's word.
type Grant struct {
	Name  string            `json:"name"`
	State status.GrantState `json:"state"`
	// Fingerprint stands for the terms and every party's key. It is empty until
	// all have joined, if the terms do not hold this party's own key, and if the
	// party has noted other terms under the name.
	Fingerprint string `json:"fingerprint"`
	// Problem says why, in the last two cases.
	Problem string `json:"problem,omitempty"`

	// Proposed is false if the authority issued the grant, which then needs no approval.
	Proposed bool          `json:"proposed"`
	Clients  []string      `json:"clients"`
	Policy   string        `json:"policy"`
	Reveal   crypto.Reveal `json:"reveal"`
	Share    bool          `json:"share"` // whether the clients may read results
	// Dedicated means that the grant takes only sets that are made for it, and that no
	// other grant can use.
	Dedicated bool `json:"dedicated,omitempty"`
	// MinCount, if set, hides each number of a result that is less.
	MinCount int `json:"min_count,omitempty"`
	// Quorum, if set, lets a round close without the other clients, GraceSeconds after so
	// many sets are whole.
	Quorum       int     `json:"quorum,omitempty"`
	GraceSeconds float64 `json:"grace_seconds,omitempty"`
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

	// RefusalMissing is set if this client has refused the grant, and the archive does
	// not have that. Its later sets exclude the grant all the same.
	RefusalMissing bool `json:"refusal_missing,omitempty"`
	// HolderApproved is set, for the grant's holder alone, if it has approved these terms.
	HolderApproved bool `json:"holder_approved,omitempty"`
	// EarlierFingerprints are those of other terms that this client has approved,
	// before a party changed its key.
	EarlierFingerprints []string `json:"earlier_fingerprints,omitempty"`
	// Shares says whose keys the grant opens: those of each client that has approved,
	// and those that this client would give if it did.
	Shares []Share `json:"shares,omitempty"`
	// OtherSets, until this client approves, are its sets that the grant would open,
	// though they were made from other columns than it names.
	OtherSets []PastSet `json:"other_sets,omitempty"`

	// Fetched are the rounds in which the grant has had a batch of this client: at
	// most 1,000 of the Fetches.
	Fetched []string `json:"fetched"`
	Fetches int      `json:"fetches"`
}

// Share is a client's part of a grant's key.
type Share struct {
	Client string `json:"client"`
	// Generations are those of the client's key whose sets it opens. After a theft, no
	// share may cover a generation from before it.
	Generations []int `json:"generations"`
}

// Grants returns, by name, each grant that names this client, that it has
// decided on, or that has fetched any of its sets. A grant's holder gets its own.
func (p *Party) Grants(ctx context.Context) ([]Grant, error) {
	grants := []Grant{}
	err := p.visit(ctx, func(v visit) error {
		listed, err := protocol.Grants.Call(ctx, v, v.Name, protocol.Nothing{})
		if err != nil {
			return fmt.Errorf("listing the grants: %w", err)
		}
		decided, err := v.Journal.Decided()
		if err != nil {
			return err
		}
		for _, d := range decided {
			listed.Names = append(listed.Names, d.Grant)
		}
		slices.Sort(listed.Names)
		for _, name := range slices.Compact(listed.Names) {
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
	err = p.visit(ctx, func(v visit) error {
		g, err = v.describe(ctx, name)
		return err
	})
	return g, err
}

func (v visit) describe(ctx context.Context, name string) (*Grant, error) {
	if err := crypto.CheckName(name); err != nil {
		return nil, err
	}
	info, page, err := ledger.Fetch(ctx, v, v.Params, v.Name, name)
	if err != nil {
		return nil, err
	}
	var problem error
	if info.Grant != nil {
		problem = v.Journal.CheckProposal(info.Grant)
	}
	if errors.Is(problem, journal.ErrOtherProposal) { // nobody is to act on those terms
		info = &ledger.GrantInfo{Name: name, Decisions: info.Decisions, Revoked: info.Revoked}
	} else if problem != nil {
		return nil, problem
	}
	g, err := newGrant(info, page)
	if err != nil {
		return nil, fmt.Errorf("grant %s: %w", name, err)
	}
	if info.Terms != nil {
		problem = v.checkTerms(info.Terms)
	}
	if problem != nil {
		g.Problem = problem.Error()
	} else if info.Terms != nil {
		g.Fingerprint = info.Terms.Fingerprint()
	}
	if v.Client == nil {
		return g, v.addHolderNotes(g, info)
	}
	return g, v.addClientNotes(ctx, g, info)
}

// newGrant describes a grant as the archive shows it.
func newGrant(info *ledger.GrantInfo, page *protocol.GrantInfoPage) (*Grant, error) {
	list := func(names []string) []string { return append([]string{}, names...) }
	s := info.Status()
	g := &Grant{
		Name: info.Name, State: s.State, Clients: list(s.Clients), Policy: s.Policy, Reveal: crypto.Reveal(s.Reveal), Share: s.Share,
		Approved: list(s.Approved), Unapproved: list(s.Unapproved), Unjoined: list(info.Unjoined()), Refused: list(s.Refused),
		Fetched: list(page.Fetched), Fetches: page.Fetches,
	}
	for _, client := range s.Approved {
		g.Shares = append(g.Shares, Share{Client: client, Generations: info.Decision(client).Opens})
	}
	if info.Grant == nil {
		return g, nil
	}
	return g, g.setTerms(info.Grant)
}

func (v visit) addHolderNotes(g *Grant, info *ledger.GrantInfo) error {
	approved, err := v.Journal.Terms()
	g.HolderApproved = info.Terms != nil && slices.Contains(approved, info.Terms.Digest())
	return err
}

func (v visit) addClientNotes(ctx context.Context, g *Grant, info *ledger.GrantInfo) error {
	noted, err := v.Journal.Grant(g.Name)
	if err != nil {
		return err
	}
	g.RefusalMissing = noted.Refused() && !slices.Contains(g.Refused, v.Name)
	for _, d := range noted.Shares() {
		secret, err := v.Params.ParseGroupSecret(d.GroupSecret)
		if err != nil {
			return err
		}
		if f := secret.Terms.Fingerprint(); f != g.Fingerprint && !slices.Contains(g.EarlierFingerprints, f) {
			g.EarlierFingerprints = append(g.EarlierFingerprints, f)
		}
	}
	if !g.Proposed || g.Fingerprint == "" || info.Approves(v.Name) {
		return nil
	}
	covered, err := v.Client.Covers(sibling.Token{}, info.Grant)
	if err != nil {
		return err
	}
	g.Shares = append(g.Shares, Share{Client: v.Name, Generations: covered})
	g.OtherSets, err = v.otherSets(ctx, info.Grant)
	return err
}

func (g *Grant) setTerms(terms *crypto.Grant) error {
	g.Proposed, g.Dedicated, g.IDColumns = terms.Proposed, terms.Dedicated, terms.IDColumns
	g.MinCount, g.Quorum, g.GraceSeconds = terms.MinCount, terms.Quorum, terms.Grace.Seconds()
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
func (v visit) checkTerms(t *crypto.Terms) error {
	switch registration := v.Registration(); {
	case !t.Grant.Proposed:
		return nil
	case registration == nil:
		return fmt.Errorf("grant %s is for keys that their holders drew, and the authority made this one", t.Grant.Name)
	default:
		return t.Holds(registration)
	}
}
