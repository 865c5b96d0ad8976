package policy

// An operator is the relation in a comparison, as it is printed.
type operator string

const (
	less     operator = "<"
	atMost   operator = "<="
	greater  operator = ">"
	atLeast  operator = ">="
	equal    operator = "="
	notEqual operator = "!="
)

// A comparison holds if some value under name, on the same scale as the bound,
// stands in the relation op to the bound.
type comparison struct {
	name  string
	op    operator
	scale *scale
	bound int64
}

// value returns the number in a, if c looks at a.
func (c comparison) value(a Attribute) (int64, bool) {
	name, text := a.split()
	if name != c.name {
		return 0, false
	}
	sc, v := parseValue(text)
	return v, sc == c.scale
}

func (c comparison) satisfiedBy(a Attribute) bool {
	v, ok := c.value(a)
	if !ok {
		return false
	}
	switch c.op {
	case less:
		return v < c.bound
	case atMost:
		return v <= c.bound
	case greater:
		return v > c.bound
	case atLeast:
		return v >= c.bound
	case equal:
		return v == c.bound
	default:
		return v != c.bound
	}
}

// spans returns the values that satisfy c. A span may be empty.
func (c comparison) spans() []span {
	below, above := span{0, c.bound - 1}, span{c.bound + 1, c.scale.last()}
	switch c.op {
	case less:
		return []span{below}
	case atMost:
		return []span{{0, c.bound}}
	case greater:
		return []span{above}
	case atLeast:
		return []span{{c.bound, above.hi}}
	case equal:
		return []span{{c.bound, c.bound}}
	default:
		return []span{below, above}
	}
}

// labels returns the labels of which a set has at least one exactly if c holds.
func (c comparison) labels() []string {
	var labels []string
	for _, s := range c.spans() {
		for _, block := range c.scale.cover(s) {
			labels = append(labels, c.scale.label(c.name, block))
		}
	}
	return labels
}
