package policy

// A Gate is a node of a compiled policy: a leaf, which has a Label and no
// children, or a threshold, which holds if at least Need of its Children do.
//
// Only a root can be constant: with no Label and no Children it is true if Need
// is 0 and false if Need is 1. Every other threshold has two or more children
// and 1 <= Need <= len(Children).
type Gate struct {
	Need     int
	Children []Gate
	Label    string // the leaf holds if [Set.Labels] has this label
	Negated  bool   // the leaf holds if the label is absent instead
}

// Compile returns the policy as a threshold tree over labels, with NOT pushed
// to the leaves. The tree holds for s.Labels() exactly if p.Accepts(s). It is
// the same for p and for the policy parsed from p.String().
func (p *Policy) Compile() Gate { return p.root.compile(false, comparison.labels) }

// compile returns the gate for n, or for NOT n. A comparison becomes an OR of
// the labels that expand gives for it.
func (n node) compile(negate bool, expand func(comparison) []string) Gate {
	negate = negate != n.negated
	need := n.need
	var children []Gate
	switch n.kind {
	case attributeNode:
		return Gate{Label: n.attribute.label(), Negated: negate}
	case anyNode:
		return constantGate(!negate)
	case comparisonNode:
		need = 1
		for _, label := range expand(n.comparison) {
			children = append(children, Gate{Label: label, Negated: negate})
		}
	case thresholdNode:
		for _, c := range n.children {
			children = append(children, c.compile(negate, expand))
		}
	}
	if negate {
		// Fewer than k of n hold exactly if at least n-k+1 fail.
		need = len(children) - need + 1
	}
	return foldGate(need, children)
}

func constantGate(value bool) Gate {
	if value {
		return Gate{}
	}
	return Gate{Need: 1}
}

func (g Gate) isConstant() bool { return g.Label == "" && len(g.Children) == 0 }

// foldGate returns "need of children" without constants. It overwrites children.
func foldGate(need int, children []Gate) Gate {
	open := children[:0]
	for _, c := range children {
		if !c.isConstant() {
			open = append(open, c)
		} else if c.Need == 0 {
			need--
		}
	}
	switch {
	case need <= 0 || need > len(open):
		return constantGate(need <= 0)
	case len(open) == 1:
		return open[0]
	}
	return Gate{Need: need, Children: open}
}
