package policy

import (
	"slices"
	"strings"
)

// searchBudget is how many gates Constant may visit before it gives up.
const searchBudget = 1 << 20

// Constant reports whether the policy holds for every set (true, true) or for
// none (false, true). The question is as hard as SAT, so the search is bounded:
// a policy too intricate to settle counts as not constant.
func (p *Policy) Constant() (value, constant bool) {
	candidates := p.root.candidates()
	expand := func(c comparison) []string {
		var labels []string
		for _, a := range candidates[c.name] {
			if c.satisfiedBy(a) {
				labels = append(labels, a.label())
			}
		}
		return labels
	}
	for _, negate := range []bool{false, true} {
		s := search{budget: searchBudget}
		if !s.mayHold(p.root.compile(negate, expand)) {
			return negate, true
		}
	}
	return false, false
}

// candidates returns, by name, attributes that stand for all others: whatever
// the leaves of n say of some set, they also say of a set of candidates. They
// are the written attributes, and a value at and next to each written value.
func (n node) candidates() map[string]Set {
	leaves := n.leaves()
	written := make(map[Attribute]bool)
	for _, leaf := range leaves {
		written[leaf.attribute] = true
	}
	byName := make(map[string]Set)
	around := func(name string, sc *scale, centre int64) {
		for v := max(centre-1, 0); v <= min(centre+1, sc.last()); v++ {
			a := Attribute(name + ":" + sc.format(v))
			// An integer has other spellings, which equal no written attribute.
			for sc == integers && written[a] {
				a = Attribute(strings.Replace(string(a), ":", ":0", 1))
			}
			byName[name] = append(byName[name], a)
		}
	}
	for _, leaf := range leaves {
		name, value := leaf.attribute.split()
		if c := leaf.comparison; leaf.kind == comparisonNode {
			around(c.name, c.scale, c.bound)
		} else if sc, v := parseValue(value); sc != nil {
			byName[name] = append(byName[name], leaf.attribute)
			around(name, sc, v)
		}
	}
	for name, s := range byName {
		byName[name] = s.With()
	}
	return byName
}

// A search is a DPLL search for labels that satisfy a gate.
type search struct{ budget int }

// mayHold is false only if no choice of labels satisfies g.
func (s *search) mayHold(g Gate) bool {
	if g.isConstant() {
		return g.Need == 0
	}
	if s.budget <= 0 {
		return true
	}
	uses := make(map[string]use)
	choice := make(map[string]bool)
	g.survey(true, uses, choice)
	var busiest string
	most := 0
	for label, u := range uses {
		switch total := u.plain + u.negated; {
		case u.plain == 0 || u.negated == 0:
			choice[label] = u.plain > 0
		case total > most || total == most && label < busiest:
			busiest, most = label, total
		}
	}
	if len(choice) > 0 {
		return s.mayHold(s.assign(g, choice))
	}
	return slices.ContainsFunc([]bool{true, false}, func(present bool) bool {
		return s.mayHold(s.assign(g, map[string]bool{busiest: present}))
	})
}

// A use counts the leaves that have one label.
type use struct{ plain, negated int }

// survey counts the uses of each label in g, and records the value of those in
// leaves that are required, that is, joined to the root by AND alone.
func (g Gate) survey(required bool, uses map[string]use, forced map[string]bool) {
	if g.Label == "" {
		for _, c := range g.Children {
			c.survey(required && g.Need == len(g.Children), uses, forced)
		}
		return
	}
	u := uses[g.Label]
	if g.Negated {
		u.negated++
	} else {
		u.plain++
	}
	uses[g.Label] = u
	if required {
		forced[g.Label] = !g.Negated
	}
}

// assign returns what remains of g once the chosen labels are present or absent.
func (s *search) assign(g Gate, choice map[string]bool) Gate {
	s.budget--
	if g.Label != "" {
		if present, ok := choice[g.Label]; ok {
			return constantGate(present != g.Negated)
		}
		return g
	}
	children := make([]Gate, len(g.Children))
	for i, c := range g.Children {
		children[i] = s.assign(c, choice)
	}
	return foldGate(g.Need, children)
}
