package variant

import (
	"slices"

	"github.com/vennstream/venn/internal/fault"
)

// Traits are the choices from which the kind of a set follows.
type Traits struct {
	MatchOnly bool // the others imply it
	Series    bool
	Rules     bool
	Dedicated bool
}

// table is the one place that says what may combine: the traits that make a kind,
// and the results that its sets can give.
var table = []struct {
	kind    *Kind
	traits  Traits
	results []*Result
}{
	{Sealed, Traits{}, []*Result{Items, Positions, Count, Overlaps, Pseudonyms}},
	{MatchOnly, Traits{MatchOnly: true}, []*Result{Positions, Count, Overlaps, Pseudonyms}},
	{Series, Traits{MatchOnly: true, Series: true}, []*Result{Positions, Count, Overlaps, Pseudonyms}},
	{Linked, Traits{MatchOnly: true, Rules: true}, []*Result{Positions, Count}},
	{Dedicated, Traits{MatchOnly: true, Dedicated: true}, []*Result{Positions, Count, Overlaps, Pseudonyms}},
	{DedicatedLinked, Traits{MatchOnly: true, Dedicated: true, Rules: true}, []*Result{Positions, Count}},
}

// Kinds lists the kinds of set.
func Kinds() (kinds []*Kind) {
	for _, row := range table {
		kinds = append(kinds, row.kind)
	}
	return kinds
}

// Results lists what a grant can reveal.
func Results() []*Result { return []*Result{Items, Positions, Count, Overlaps, Pseudonyms} }

// KindOf returns the kind of a set, or says why no set has these traits.
func KindOf(t Traits) (*Kind, error) {
	t.MatchOnly = t != Traits{}
	for _, row := range table {
		if row.traits == t {
			return row.kind, nil
		}
	}
	if t.Dedicated {
		return nil, errDedicatedSeries
	}
	return nil, errLinkedSeries
}

// Traits returns what makes the kind.
func (k *Kind) Traits() Traits {
	for _, row := range table {
		if row.kind == k {
			return row.traits
		}
	}
	return Traits{}
}

// Results lists what sets of the kind can give.
func (k *Kind) Results() []*Result {
	for _, row := range table {
		if row.kind == k {
			return row.results
		}
	}
	return nil
}

// Gives reports whether sets of the kind can give a result.
func (k *Kind) Gives(r *Result) bool { return slices.Contains(k.Results(), r) }

// Check refuses a result that sets of the kind cannot give. The error suggests no
// option, since only the caller knows which of the two its user can change.
func (k *Kind) Check(r *Result) error {
	if k.Gives(r) {
		return nil
	}
	if r.Network && k.Traits().Rules {
		return fault.Inputf(noClusters, r.Name)
	}
	return fault.Inputf(k.noResult, r.Name)
}

// CheckPayload refuses a payload, unless sets of the kind can carry one.
func (k *Kind) CheckPayload() error {
	if k.SealsItems {
		return nil
	}
	return fault.Suggest(fault.Inputf("%s", k.noPayload), "payload")
}
