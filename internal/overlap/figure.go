package overlap

import "strconv"

// Figure is a number of IDs, or a bound on one.
type Figure struct {
	_     struct{} `cbor:",toarray"`
	N     int      `json:"n"`
	Bound Bound    `json:"bound,omitempty"`
}

// Bound says how a Figure's N relates to the true number. It is empty if the two are equal.
type Bound string

// The bounds.
const (
	// FewerThan hides a number below the grant's minimum count, which is then N.
	FewerThan Bound = "fewer than"
	// AtMost marks a number that may include a set's padding.
	AtMost Bound = "at most"
)

// String gives "310", "fewer than 11" or "at most 1200".
func (f Figure) String() string {
	if f.Bound == "" {
		return strconv.Itoa(f.N)
	}
	return string(f.Bound) + " " + strconv.Itoa(f.N)
}

// Hidden reports whether the figure stands for a number below the minimum count.
func (f Figure) Hidden() bool { return f.Bound == FewerThan }

// Shown returns what may leave a worker of a number that has this bound.
func Shown(n int, bound Bound, minCount int) Figure {
	if n < minCount {
		return Figure{N: minCount, Bound: FewerThan}
	}
	return Figure{N: n, Bound: bound}
}
