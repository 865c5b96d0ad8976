package aggregator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
)

// member is a client's set. Of one that the grant cannot use, it holds only the
// client and the manifest.
type member struct {
	_          struct{} `cbor:",toarray"`
	Set        result.Set
	Note       result.Note
	Manifest   [32]byte // its digest
	Layout     crypto.Layout
	Series     *crypto.Series
	Dedicated  bool
	EntrySize  int
	Described  bool // the columns, the shapes and the stated size are known
	StatedSize int
	LeftOut    *overlap.LeftOut // if the round goes on without it

	clump int // of candidates, the most that one record has
}

// newMember describes a set, and says if that stops the round.
func (r *round) newMember(m *crypto.Manifest) (member, error) {
	_, unknownRules := linkage.FromRecipe(m.Recipe)
	err := cmp.Or(r.key.Admit(m), unknownRules)
	if err == nil {
		return member{
			Set: result.Set{
				Client: m.Client, Generation: m.Generation, Items: m.Items(sibling.Token{}), IDDigest: m.IDDigest, Recipe: m.Recipe,
			},
			Note: result.Note{Version: m.Version}, Manifest: m.Digest(), Layout: m.Layout,
			Series: m.Series, Dedicated: m.Dedication != nil, EntrySize: r.key.EntrySize(m),
		}, nil
	}
	unusable := member{Set: result.Set{Client: m.Client}, Manifest: m.Digest()}
	if r.grant.Quorum == 0 && !r.separate() {
		return unusable, err
	}
	unusable.LeftOut = &overlap.LeftOut{Client: m.Client, Why: overlap.Unusable, Reason: clip(withoutDenial(err.Error()), maxReasonBytes)}
	if errors.Is(err, crypto.ErrDenied) {
		unusable.LeftOut.Why = overlap.Denied
	}
	return unusable, nil
}

func lateMember(client string) member {
	return member{Set: result.Set{Client: client}, LeftOut: &overlap.LeftOut{Client: client, Why: overlap.Late}}
}

func (m *member) admitted() bool { return m.EntrySize > 0 }

// known reports whether the round has admitted the set, or goes on without it.
func (m *member) known() bool { return m.admitted() || m.LeftOut != nil }

func (m *member) late() bool { return m.LeftOut != nil && m.LeftOut.Why == overlap.Late }

// describe returns a member with what the columns of its first batch say.
func (r *round) describe(m member, c crypto.Columns) []member {
	m.Set.Columns = crypto.Columns{ID: c.ID, Payload: c.Payload}
	m.Note.Shapes = c.Shapes
	m.Described = true
	m.StatedSize = overlap.Unstated
	if size, ok := r.key.StatedSize(sibling.Token{}, c, m.Set.Client, r.tag); ok {
		m.StatedSize = size
	}
	return []member{m}
}

// described returns what every reader is told of the set.
func (m *member) described() result.Set {
	set := m.Set
	set.Version = m.Note.Version
	set.Columns = crypto.Columns{Shapes: m.Note.Shapes}
	return set
}

func errTwoSets(client string) error {
	return fmt.Errorf("the archive served two different sets of %s", client)
}

// admit records a set, or says why the round cannot go on with it.
func (r planner) admit(p *progress, m member) error {
	k := slices.Index(r.grant.Clients, m.Set.Client)
	switch known := p.Members[k]; {
	case known.known() && known.Manifest != m.Manifest:
		return errTwoSets(m.Set.Client)
	case known.known() && !m.Described:
		return nil
	}
	p.Members[k] = m
	if m.admitted() && !r.separate() {
		return p.checkComparable(m)
	}
	return r.checkQuorum(p)
}

func (p *progress) checkComparable(m member) error {
	for _, other := range p.present() {
		if err := cmp.Or(
			crypto.CheckSeries(other.Set.Client, other.Series, m.Set.Client, m.Series),
			crypto.CheckRecipes(other.Set.Client, other.Set.Recipe, m.Set.Client, m.Set.Recipe),
		); err != nil {
			return err
		}
	}
	return nil
}

// checkQuorum does not take the archive's word that enough sets are in.
func (r planner) checkQuorum(p *progress) error {
	usable, reason := 0, ""
	for _, m := range p.Members {
		if m.LeftOut == nil {
			usable++
		} else if m.LeftOut.Reason != "" {
			reason = "; " + m.LeftOut.Reason
		}
	}
	if usable < r.grant.Quorum {
		return fmt.Errorf("it closed with at most %d set(s) that grant %s can use, and the quorum is %d%s",
			usable, r.grant.Name, r.grant.Quorum, reason)
	}
	return nil
}

// present returns the members that are admitted.
func (p *progress) present() []member {
	return slices.DeleteFunc(slices.Clone(p.Members), func(m member) bool { return !m.admitted() })
}

func (p *progress) allKnown() bool {
	return !slices.ContainsFunc(p.Members, func(m member) bool { return !m.known() })
}
