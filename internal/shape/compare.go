package shape

import (
	"fmt"
	"slices"
)

// Hint is a likely reason why IDs that mean the same did not match.
type Hint struct {
	// Kind is "shape" if two sets spell a column differently, "order" if they
	// have their columns in different orders, and "empty" if nothing matched.
	Kind string `json:"kind"`
	// Clients are the two whose sets disagree.
	Clients []string `json:"clients,omitempty"`
	// Column is a place in the ID, from 1, or 0 for the whole.
	Column int `json:"column,omitempty"`
	// Step is the normaliser that would probably help, if any would.
	Step string `json:"step,omitempty"`
	// Text says all that to a person.
	Text string `json:"text"`
}

// Set is one client's encoded shapes, and the names of its ID columns if the
// reader may know them.
type Set struct {
	Client          string
	Shapes, Columns []string
}

// Compare returns the hints for a round of these sets, with so many shared IDs:
// at most one on the order, and one for each column.
func Compare(sets []Set, shared int) (hints []Hint) {
	for i, a := range sets {
		for _, b := range sets[i+1:] {
			for _, h := range compareSets(a, b) {
				if !slices.ContainsFunc(hints, func(earlier Hint) bool { return earlier.Column == h.Column }) {
					h.Clients = []string{a.Client, b.Client}
					hints = append(hints, h)
				}
			}
		}
	}
	if shared == 0 {
		hints = append(hints, Hint{Kind: "empty", Text: "no ID is shared. If some should be, check that every client gave the same ID columns in the " +
			"same order, and compare how they spell one known ID: letter case, punctuation, leading zeros, dates, hashing"})
	}
	return hints
}

func compareSets(a, b Set) (hints []Hint) {
	if len(a.Shapes) != len(b.Shapes) { // a set of version 1 has none
		return nil
	}
	x, y := make([]Shape, len(a.Shapes)), make([]Shape, len(b.Shapes))
	for k := range x {
		x[k], y[k] = decode(a.Shapes[k]), decode(b.Shapes[k])
	}
	if reordered(x, y, func(s Shape) uint8 { return s.role }) || reordered(x, y, func(s Shape) uint8 { return uint8(s.Kind) }) {
		return []Hint{{Kind: "order", Text: fmt.Sprintf("%s and %s seem to give their ID columns in different orders; "+
			"parts are compared by place, not by name", a.Client, b.Client)}}
	}
	for k := range x {
		if step, advice := remedy(x[k], y[k]); advice != "" {
			column := fmt.Sprintf("ID column %d", k+1)
			if k < len(a.Columns) {
				column = fmt.Sprintf("ID column %.80q", a.Columns[k])
			}
			hints = append(hints, Hint{Kind: "shape", Column: k + 1, Step: step,
				Text: fmt.Sprintf("%s is (%s) for %s and (%s) for %s; %s", column, x[k], a.Client, y[k], b.Client, advice)})
		}
	}
	return hints
}

// reordered reports whether x and y have the same keys in different places.
func reordered(x, y []Shape, key func(Shape) uint8) bool {
	var moved, places []uint8
	for k := range x {
		if a, b := key(x[k]), key(y[k]); a != b && a != 0 && b != 0 {
			moved, places = append(moved, a), append(places, b)
		}
	}
	found := slices.DeleteFunc(moved, func(a uint8) bool { return !slices.Contains(places, a) })
	slices.Sort(found)
	return len(slices.Compact(found)) >= 2
}

// remedy gives no advice for shapes that agree.
func remedy(a, b Shape) (step, advice string) {
	if a.Kind > b.Kind {
		a, b = b, a
	}
	either := func(kinds ...Kind) bool { return slices.Contains(kinds, a.Kind) || slices.Contains(kinds, b.Kind) }
	digest := func(s Shape) bool {
		return s.Kind == Hex && s.Length == 64 || s.Kind == Base64 && (s.Length == 43 || s.Length == 44)
	}
	differ := a.traits ^ b.traits
	switch {
	case a.Kind == b.Kind || a.Kind == Unknown || a.Kind == Words && b.Kind == Text:
		step = respelling(a, b)
		if step == "" && a.Kind == b.Kind && a.Length > 0 && b.Length > 0 && a.Length != b.Length {
			return "", "values of different lengths never match, so check that the columns hold the same kind of ID"
		}
	case digest(a) && digest(b):
		step = "hashed"
	case digest(a) || digest(b):
		return "sha256", "if one is the other's hash, the plain column needs the step sha256 and the other the step hashed"
	case b.Kind >= Date && (a.Kind >= Date || a.Kind == Digits || a.Kind == Decimal):
		step = "date"
	case b.Kind == Phone && either(Digits, Grouped):
		step = "phone"
	case a.Kind == Digits && b.Kind == Grouped:
		return "digits", "the step digits would probably help, or phone if these are phone numbers"
	case a.Kind == Digits && b.Kind == Decimal:
		return "", "a fraction never matches a whole number, so export the column as integers or text"
	case a.Kind == Hex && b.Kind == UUID, differ&wide != 0:
		step = "name"
	default:
		return "", "check that the columns hold the same kind of ID"
	}
	if step == "" {
		return "", ""
	}
	return step, "the step " + step + " would probably help"
}

// respelling returns the step for two columns of one kind, if they need one.
func respelling(a, b Shape) string {
	const orders = dayFirst | monthFirst
	differ, same := a.traits^b.traits, a.Kind == b.Kind
	switch {
	case same && a.Kind >= Date && (differ&layoutTraits != 0 || (a.traits|b.traits)&orders == orders || a.Length != b.Length):
		return "date"
	case same && differ&leadingZero != 0 && a.Length != b.Length:
		return "no-leading-zeros"
	case same && differ&spaced != 0:
		return "phone"
	case same && a.Kind == Grouped && a.Length != b.Length:
		return "digits"
	case differ&wide == 0 && (a.letters == 0 || b.letters == 0 || a.letters == b.letters || a.letters.mixed() && b.letters.mixed()):
		return ""
	case b.Kind == Email:
		return "email"
	case b.Kind == Hex && a.Length == 64:
		return "hashed"
	case a.Kind == Words || differ&wide != 0:
		return "name"
	}
	return "lower"
}

func (c Case) mixed() bool { return c&(c-1) != 0 }
