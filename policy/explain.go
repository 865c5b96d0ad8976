package policy

import (
	"fmt"
	"slices"
	"strings"
)

// A long clause is cut first, to leave room for the reason.
const (
	maxExplanationBytes = 500
	maxClauseBytes      = 200
)

// Explain says in one line of at most 500 bytes why the policy accepts s, or
// which clause fails and why. Control characters are escaped.
func (p *Policy) Explain(s Set) string {
	failing := slices.DeleteFunc(p.root.conjuncts(), func(n node) bool { return n.holds(s) })
	verdict, subject := "the policy holds", p.root
	if len(failing) > 0 {
		subject = failing[0]
		verdict = "the clause " + clip(printable(subject.String()), maxClauseBytes) + " fails"
	}
	if len(failing) > 1 {
		verdict += fmt.Sprintf(" (the first of %d that do)", len(failing))
	}
	reasons := strings.Join(subject.reasons(s, nil), "; ")
	return clip(verdict+": "+printable(reasons), maxExplanationBytes)
}

// reasons appends the facts about s that decide n, leaving out those already known.
func (n node) reasons(s Set, known []string) []string {
	add := func(fact string) []string {
		if slices.Contains(known, fact) {
			return known
		}
		return append(known, fact)
	}
	switch n.kind {
	case anyNode:
		return add("* matches any set")
	case comparisonNode:
		return add(n.comparison.fact(s))
	case attributeNode:
		if slices.Contains(s, n.attribute) {
			return add(quote(string(n.attribute)) + " is present")
		}
		return add(quote(string(n.attribute)) + " is absent")
	}
	holding := n.holding(s)
	if !n.isAnd() && !n.isOr() {
		known = add(fmt.Sprintf("%d of %d met, %d needed", holding, len(n.children), n.need))
	}
	for _, c := range n.children {
		if c.holds(s) == (holding >= n.need) {
			known = c.reasons(s, known)
		}
	}
	return known
}

// fact names the attribute that satisfies c, or says why none does.
func (c comparison) fact(s Set) string {
	relation := string(c.op) + " " + c.scale.format(c.bound)
	var others []string
	for _, a := range s {
		if c.satisfiedBy(a) {
			return quote(string(a)) + " is " + relation
		}
		if _, ok := c.value(a); ok {
			others = append(others, quote(string(a)))
		}
	}
	switch len(others) {
	case 0:
		return fmt.Sprintf("%s has no %s value", quote(c.name), c.scale.noun)
	case 1:
		return others[0] + " is not " + relation
	}
	return "none of " + strings.Join(others, ", ") + " is " + relation
}
