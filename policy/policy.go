package policy

import (
	"slices"
	"time"
)

// A Policy is a condition on a set's attributes. Make one with [Parse].
type Policy struct{ root node }

type nodeKind int

const (
	attributeNode nodeKind = iota
	comparisonNode
	anyNode       // *
	thresholdNode // AND, OR and k of n
)

// A node is one clause of a policy.
type node struct {
	kind    nodeKind
	negated bool
	offset  int // of a leaf in the text it was parsed from

	attribute  Attribute  // attributeNode
	comparison comparison // comparisonNode
	need       int        // thresholdNode
	children   []node     // thresholdNode, two or more
}

func (n node) isAnd() bool { return n.kind == thresholdNode && n.need == len(n.children) }
func (n node) isOr() bool  { return n.kind == thresholdNode && n.need == 1 }

// threshold returns the clause "need of children", with an AND inside an AND
// and an OR inside an OR merged into their parent.
func threshold(need int, children []node) node {
	if len(children) == 1 {
		return children[0]
	}
	n := node{kind: thresholdNode, need: need}
	for _, c := range children {
		if !c.negated && (need == 1 && c.isOr() || need == len(children) && c.isAnd()) {
			n.need += c.need - 1
			n.children = append(n.children, c.children...)
		} else {
			n.children = append(n.children, c)
		}
	}
	return n
}

// conjuncts returns, in a new slice, the clauses that must all hold for n to hold.
func (n node) conjuncts() []node {
	if n.isAnd() && !n.negated {
		return slices.Clone(n.children)
	}
	return []node{n}
}

// leaves returns the attributes, comparisons and stars in n, from left to right.
func (n node) leaves() []node {
	if n.kind != thresholdNode {
		return []node{n}
	}
	var leaves []node
	for _, c := range n.children {
		leaves = append(leaves, c.leaves()...)
	}
	return leaves
}

// Accepts reports whether the policy holds for s.
func (p *Policy) Accepts(s Set) bool { return p.root.holds(s) }

func (n node) holds(s Set) bool {
	var holds bool
	switch n.kind {
	case attributeNode:
		holds = slices.Contains(s, n.attribute)
	case comparisonNode:
		holds = slices.ContainsFunc(s, n.comparison.satisfiedBy)
	case anyNode:
		holds = true
	case thresholdNode:
		holds = n.holding(s) >= n.need
	}
	return holds != n.negated
}

// holding counts the children of n that hold.
func (n node) holding(s Set) int {
	count := 0
	for _, c := range n.children {
		if c.holds(s) {
			count++
		}
	}
	return count
}

// Until returns p AND date <= day, with the day taken as [Date] takes it. If p
// already has such a clause, the earlier of the two days stands in its place.
// The clause does not count towards the limits of [Parse].
func (p *Policy) Until(day time.Time) *Policy {
	expiry := comparison{name: dateName, op: atMost, scale: dates, bound: dayNumber(day)}
	clauses := p.root.conjuncts()
	if i := slices.IndexFunc(clauses, node.isExpiry); i >= 0 {
		clauses[i].comparison.bound = min(clauses[i].comparison.bound, expiry.bound)
	} else {
		clauses = append(clauses, node{kind: comparisonNode, comparison: expiry})
	}
	return &Policy{threshold(len(clauses), clauses)}
}

// Expiry returns the last day of publishing that p accepts, if it has a clause
// of the form that [Policy.Until] adds.
func (p *Policy) Expiry() (day time.Time, ok bool) {
	for _, n := range p.root.conjuncts() {
		if last := dayStart(n.comparison.bound); n.isExpiry() && (!ok || last.Before(day)) {
			day, ok = last, true
		}
	}
	return day, ok
}

// ForGrant returns p AND NOT exclude:<name>, or p if it has that clause. One
// clause of this form does not count towards the limits of [Parse].
func (p *Policy) ForGrant(name string) *Policy {
	excluded := Exclude(name)
	clauses := p.root.conjuncts()
	if slices.ContainsFunc(clauses, func(n node) bool { return n.isExclusion() && n.attribute == excluded }) {
		return p
	}
	clauses = append(clauses, node{kind: attributeNode, negated: true, attribute: excluded})
	return &Policy{threshold(len(clauses), clauses)}
}

// isExpiry reports whether n has the form that Until adds.
func (n node) isExpiry() bool {
	c := n.comparison
	return n.kind == comparisonNode && !n.negated && c.name == dateName && c.op == atMost && c.scale == dates
}

// isExclusion reports whether n has the form that ForGrant adds.
func (n node) isExclusion() bool {
	name, value := n.attribute.split()
	return n.kind == attributeNode && n.negated && name == excludeName && value != ""
}
