package journal

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// ErrOtherProposal means that a grant has the name of another, which the party has noted.
var ErrOtherProposal = errors.New("other terms under a name that is taken")

// Grant is what a client has noted under one name.
type Grant struct {
	// Decisions are in no order.
	Decisions []Decision

	proposal *[32]byte
}

// Decision is an approval or a refusal that the client signed.
type Decision struct {
	*crypto.Decision
	// GroupSecret is that of an approval of a proposed grant, encoded. It holds the terms.
	GroupSecret []byte

	line int // of KEY.refused, if it stands for one
}

func (g *Grant) take(params *crypto.Params, e *entry) error {
	if slices.ContainsFunc(g.Decisions, func(d Decision) bool { return d.line == e.Line && bytes.Equal(d.Bytes(), e.Record) }) {
		return nil
	}
	d, err := params.ParseDecision(e.Record)
	if err == nil {
		g.Decisions = append(g.Decisions, Decision{Decision: d, GroupSecret: e.Secret, line: e.Line})
	}
	return err
}

// Has reports whether a signed decision is noted.
func (g Grant) Has(record []byte) bool {
	return slices.ContainsFunc(g.Decisions, func(d Decision) bool { return bytes.Equal(d.Bytes(), record) })
}

// Newest returns the decision that counts, or nil.
func (g Grant) Newest() (newest *crypto.Decision) {
	for _, d := range g.Decisions {
		if d.Overrides(newest) {
			newest = d.Decision
		}
	}
	return newest
}

// Refused reports whether the decision that counts is a refusal.
func (g Grant) Refused() bool {
	newest := g.Newest()
	return newest != nil && newest.Refused
}

// Shares returns the approvals that gave a share of a key, the newest first.
func (g Grant) Shares() []Decision {
	shares := slices.DeleteFunc(slices.Clone(g.Decisions), func(d Decision) bool { return d.ShareBytes == 0 })
	slices.SortStableFunc(shares, func(a, b Decision) int {
		return cmp.Or(cmp.Compare(b.Generation, a.Generation), cmp.Compare(b.Serial, a.Serial))
	})
	return shares
}

// Grant returns what is noted under a name, in any letter case.
func (j *Journal) Grant(name string) (Grant, error) {
	return view(j, func(n *notes) Grant {
		if g := n.grants[strings.ToLower(name)]; g != nil {
			return *g
		}
		return Grant{}
	})
}

// Decided returns the decision that counts on each name.
func (j *Journal) Decided() ([]*crypto.Decision, error) {
	return view(j, func(n *notes) (decisions []*crypto.Decision) {
		for _, name := range slices.Sorted(maps.Keys(n.grants)) {
			if d := n.grants[name].Newest(); d != nil {
				decisions = append(decisions, d)
			}
		}
		return decisions
	})
}

// Refused returns the grants that the client's new sets must exclude.
func (j *Journal) Refused() (grants []string, _ error) {
	decisions, err := j.Decided()
	if err != nil {
		return nil, err
	}
	for _, d := range decisions {
		if d.Refused {
			grants = append(grants, d.Grant)
		}
	}
	unsigned, err := j.Unsigned()
	for _, r := range unsigned {
		grants = append(grants, r.Grant)
	}
	return grants, err
}

// CheckProposal fails with ErrOtherProposal if the grant's name stands for another.
func (j *Journal) CheckProposal(g *crypto.Grant) error {
	return j.add(func(n *notes) ([]entry, error) {
		_, err := n.pin(g)
		return nil, err
	})
}

// NoteProposal makes the grant's name stand for it for ever, or fails as CheckProposal does.
func (j *Journal) NoteProposal(g *crypto.Grant) error {
	return j.add(func(n *notes) ([]entry, error) { return n.pin(g) })
}

// pin returns the entry that ties a name to a proposal, if there is none yet.
func (n *notes) pin(g *crypto.Grant) ([]entry, error) {
	digest, noted := g.Proposal(sibling.Token{}), n.grants[strings.ToLower(g.Name)]
	switch {
	case noted == nil || noted.proposal == nil:
		return []entry{{Kind: proposalEntry, Name: g.Name, Digest: digest}}, nil
	case *noted.proposal == digest:
		return nil, nil
	}
	return nil, fault.Mark(ErrOtherProposal, fault.Inputf(
		"the host shows other terms for grant %s than this key has noted under that name. "+
			"A name stands for one proposal for ever: tell the other parties, and have new terms proposed under a new name", g.Name))
}

// NoteApproval notes an approval of a grant, with its proposal. The secret is nil
// if the grant was issued.
func (j *Journal) NoteApproval(d *crypto.Decision, g *crypto.Grant, secret *crypto.GroupSecret) error {
	e := entry{Kind: approvalEntry, Name: d.Grant, Record: d.Bytes()}
	if secret != nil {
		e.Secret = secret.Bytes()
	}
	return j.add(func(n *notes) ([]entry, error) {
		entries, err := n.pin(g)
		return append(entries, e), err
	})
}

// NoteRefusal notes a refusal. The line is that of an [Unsigned] one which it stands
// for, or 0.
func (j *Journal) NoteRefusal(d *crypto.Decision, line int) error {
	return j.add(func(*notes) ([]entry, error) {
		return []entry{{Kind: refusalEntry, Name: d.Grant, Record: d.Bytes(), Line: line}}, nil
	})
}
