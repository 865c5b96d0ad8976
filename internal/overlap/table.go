package overlap

import (
	"slices"
	"strconv"
)

// Table is the result of a round under a grant for overlaps.
type Table struct {
	_ struct{} `cbor:",toarray"`
	// Clients are those whose sets were counted, in the order of the grant.
	Clients []string `json:"clients"`
	// LeftOut are the grant's other clients.
	LeftOut []LeftOut `json:"left_out,omitempty"`
	// Sizes has the number of distinct IDs of each of the Clients.
	Sizes []Figure `json:"sizes"`
	// Pairs has how many IDs each two share. Use [Table.Pair].
	Pairs []Figure `json:"pairs"`
	// HeldBy has, at i, how many IDs exactly i+1 clients hold. Union is how many there are
	// in all. Either is nil if it would give a hidden figure away.
	HeldBy []Figure `json:"held_by,omitempty"`
	Union  *Figure  `json:"union,omitempty"`
	// MinCount is the grant's. Whoever prints a number that follows from the figures must keep to it too.
	MinCount int `json:"min_count,omitempty"`
}

// LeftOut is a client whose set was not counted.
type LeftOut struct {
	_      struct{} `cbor:",toarray"`
	Client string   `json:"client"`
	Why    Why      `json:"why"`
	// Reason is for a person. It is empty for a client that was late.
	Reason string `json:"reason,omitempty"`
}

// Why is the kind of reason for leaving a client out.
type Why string

// The kinds.
const (
	Late     Why = "late"     // its set was not whole when the round closed
	Denied   Why = "denied"   // the grant's policy rejects its set
	Unusable Why = "unusable" // its set is of the wrong kind, or under a key that the grant lacks
)

// Set is what is known of a set beside its tokens.
type Set struct {
	Client string
	Tokens int // padding included
	// Size is the number of IDs that its client has stated, or Unstated.
	Size int
}

// Unstated is the Size of a set that does not say how much of it is padding.
const Unstated = -1

// NewTable takes the padding out of a tally of the sets, and hides the figures below minCount.
func NewTable(t *Tally, sets []Set, minCount int) *Table {
	table := &Table{MinCount: minCount}
	heldBy := slices.Clone(t.HeldBy)
	var withPadding Bound
	for k, set := range sets {
		size := Shown(set.Size, "", minCount)
		// Padding matches nothing, so a size that leaves more of it than that is false.
		if padding := set.Tokens - set.Size; set.Size == Unstated || padding < 0 || padding > t.Alone[k] {
			withPadding = AtMost
			size = Shown(set.Tokens, AtMost, minCount)
		} else {
			heldBy[0] -= padding
		}
		table.Clients = append(table.Clients, set.Client)
		table.Sizes = append(table.Sizes, size)
	}
	for _, n := range t.Pairs {
		table.Pairs = append(table.Pairs, Shown(n, "", minCount))
	}
	all := heldBy[0]
	table.HeldBy = []Figure{Shown(heldBy[0], withPadding, minCount)}
	for _, n := range heldBy[1:] {
		all += n
		table.HeldBy = append(table.HeldBy, Shown(n, "", minCount))
	}
	union := Shown(all, withPadding, minCount)
	table.Union = &union
	table.dropWhatGivesAway()
	return table
}

// dropWhatGivesAway leaves out the figures from which a hidden one could be worked out.
//
// The union, the sum of the sizes and the sum of the pairs are three equations in the
// rows of HeldBy. So those give away a hidden pair, and up to three hidden rows of their
// own. With so few clients that there are no other rows, the union alone does.
func (t *Table) dropWhatGivesAway() {
	const equations = 3
	hidden := 0
	for _, f := range t.HeldBy {
		if f.Hidden() {
			hidden++
		}
	}
	switch {
	case slices.ContainsFunc(t.Pairs, Figure.Hidden), hidden > 0 && len(t.Clients) <= equations:
		t.HeldBy, t.Union = nil, nil
	case hidden > 0 && hidden <= equations:
		t.HeldBy = nil
	}
}

// Pair returns how many IDs two of the Clients share, by their places there.
func (t *Table) Pair(a, b int) Figure {
	if a == b {
		return t.Sizes[a]
	}
	return t.Pairs[pairIndex(min(a, b), max(a, b))]
}

// Whole reports whether the table has as many figures as its clients need.
func (t *Table) Whole() bool {
	n := len(t.Clients)
	return n >= 2 && len(t.Sizes) == n && len(t.Pairs) == pairs(n) && (len(t.HeldBy) == 0 || len(t.HeldBy) == n)
}

// Blank returns the table without its figures, and the most bytes that they add to its encoding.
func (t *Table) Blank() (_ *Table, room int) {
	const figureBytes, lengthBytes = 1 + 9 + 1 + len(FewerThan), 3
	n := len(t.Clients)
	blank := &Table{Clients: t.Clients, LeftOut: t.LeftOut, MinCount: t.MinCount}
	return blank, (2*n+pairs(n)+1)*figureBytes + 3*lengthBytes
}

// Columns names the cells of [Table.Rows].
func Columns() []string { return []string{"measure", "of", "count"} }

// Rows returns the table as text. A client that was left out has a row without a count.
func (t *Table) Rows() (rows [][]string) {
	for k, client := range t.Clients {
		rows = append(rows, []string{"size", client, t.Sizes[k].String()})
	}
	for a, first := range t.Clients {
		for b := a + 1; b < len(t.Clients); b++ {
			rows = append(rows, []string{"pair", first + "+" + t.Clients[b], t.Pair(a, b).String()})
		}
	}
	for i, f := range t.HeldBy {
		rows = append(rows, []string{"held-by", strconv.Itoa(i + 1), f.String()})
	}
	if t.Union != nil {
		rows = append(rows, []string{"union", "", t.Union.String()})
	}
	for _, absent := range t.LeftOut {
		rows = append(rows, []string{string(absent.Why), absent.Client, ""})
	}
	return rows
}
