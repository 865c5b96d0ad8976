package policy

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The limits of [Parse]. One clause of the form that [Policy.Until] adds and one
// of the form that [Policy.ForGrant] adds do not count as leaves. The limits on
// text and depth admit the canonical form of every policy within the others.
const (
	// MaxTextBytes is the greatest length of a policy's text.
	MaxTextBytes = 256 << 10
	// MaxDepth is how deeply parentheses may nest.
	MaxDepth = 256
	// MaxLeaves is how many attributes, comparisons and stars may be written.
	MaxLeaves = 256
	// MaxCompiledLeaves is how many leaves they may expand to. One comparison
	// expands to at most 61.
	MaxCompiledLeaves = 6144
	// MaxGrantLeaves is how many leaves [Policy.Compile] can return for a parsed
	// policy after one call each of Until and ForGrant, uncounted clauses included.
	MaxGrantLeaves = MaxCompiledLeaves + 64
)

// uncountedClauses is how many clauses can be exempt from the limits on leaves.
const uncountedClauses = 2

var (
	tooManyLeaves   = fmt.Sprintf("more than %d attributes and comparisons; use fewer", MaxLeaves)
	tooManyCompiled = fmt.Sprintf("the comparisons expand to more than %d leaves; use fewer", MaxCompiledLeaves)
)

// Parse reads a policy. Every error is a [*SyntaxError]. The grammar, with
// keywords in any letter case, is:
//
//	policy  = all { "OR" all }
//	all     = clause { "AND" clause | "NOT" clause }
//	clause  = { "NOT" } primary
//	primary = "*" | attribute | name operator value
//	        | "(" policy ")" | number "of" "(" policy { "," policy } ")"
//
// The operators are <, <=, >, >=, = and !=, and a value is an unsigned 32-bit
// integer or a date such as 2027-06-30. A comparison holds if any value of the
// same kind under that name satisfies it, so it fails if there is none.
func Parse(text string) (*Policy, error) {
	if len(text) > MaxTextBytes {
		return nil, errorAt(text, MaxTextBytes, fmt.Sprintf("longer than %d bytes; shorten it", MaxTextBytes))
	}
	p := parser{text: text}
	if err := p.advance(); err != nil {
		return nil, err
	}
	if p.next.kind == endToken {
		return nil, errorAt(text, 0, "the policy is empty; write * to accept any set")
	}
	root, err := p.policy()
	if err != nil {
		return nil, err
	}
	if p.next.kind != endToken {
		return nil, p.expected("AND, OR, NOT or the end of the policy")
	}
	if err := p.checkLeaves(root); err != nil {
		return nil, err
	}
	return &Policy{root}, nil
}

// A parser descends recursively with one token of lookahead.
type parser struct {
	text       string
	last, next token
	depth      int
	leaves     int
}

func (p *parser) advance() (err error) {
	p.last = p.next
	p.next, err = scan(p.text, p.last.end)
	return err
}

func (p *parser) fail(at token, reason string) error { return errorAt(p.text, at.start, reason) }

// expected reports that the next token is not what the grammar wants.
func (p *parser) expected(want string) error {
	found := "the end of the policy"
	if p.next.kind != endToken {
		found = strconv.Quote(clip(p.text[p.next.start:p.next.end], 40))
	}
	reason := fmt.Sprintf("expected %s, found %s", want, found)
	if p.last.kind == wordToken && p.next.kind == wordToken {
		reason += "; an attribute with spaces needs double quotes"
	}
	return p.fail(p.next, reason)
}

// list reads one or more elements with the separator between them.
func (p *parser) list(separator tokenKind, element func() (node, error)) ([]node, error) {
	var nodes []node
	for {
		n, err := element()
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, n)
		if separator == andToken && p.next.kind == notToken {
			continue // "a NOT b" is "a AND NOT b"
		}
		if p.next.kind != separator {
			return nodes, nil
		}
		if err := p.advance(); err != nil {
			return nil, err
		}
	}
}

func (p *parser) policy() (node, error) {
	nodes, err := p.list(orToken, p.all)
	return threshold(1, nodes), err
}

func (p *parser) all() (node, error) {
	nodes, err := p.list(andToken, p.clause)
	return threshold(len(nodes), nodes), err
}

func (p *parser) clause() (node, error) {
	negate := false
	for p.next.kind == notToken {
		negate = !negate
		if err := p.advance(); err != nil {
			return node{}, err
		}
	}
	n, err := p.primary()
	n.negated = n.negated != negate
	return n, err
}

func (p *parser) primary() (node, error) {
	first := p.next
	if first.kind == openToken {
		nodes, err := p.group(false)
		return threshold(1, nodes), err
	}
	if first.kind != wordToken && first.kind != starToken {
		return node{}, p.expected("an attribute, a comparison, NOT, * or (")
	}
	if err := p.advance(); err != nil {
		return node{}, err
	}
	if !first.quoted && strings.Trim(first.text, "0123456789") == "" &&
		!p.next.quoted && strings.EqualFold(p.next.text, "of") {
		return p.kOfN(first)
	}
	return p.leaf(first)
}

// group reads a policy in parentheses, or several if commas are allowed.
func (p *parser) group(commas bool) ([]node, error) {
	open := p.next
	if p.depth++; p.depth > MaxDepth {
		return nil, p.fail(open, fmt.Sprintf("parentheses nest more than %d deep; flatten the policy", MaxDepth))
	}
	if err := p.advance(); err != nil {
		return nil, err
	}
	nodes, err := p.list(commaToken, p.policy)
	switch {
	case err != nil:
		return nil, err
	case p.next.kind == endToken:
		return nil, p.fail(open, "this parenthesis is never closed; add the closing )")
	case p.next.kind != closeToken && commas:
		return nil, p.expected("AND, OR, NOT, a comma or )")
	case p.next.kind != closeToken:
		return nil, p.expected("AND, OR, NOT or )")
	case len(nodes) > 1 && !commas:
		return nil, p.fail(open, "a list needs a count before it, as in 2 of (a, b, c)")
	}
	p.depth--
	return nodes, p.advance()
}

// kOfN reads the rest of a threshold, from "of" on.
func (p *parser) kOfN(count token) (node, error) {
	if err := p.advance(); err != nil {
		return node{}, err
	}
	if p.next.kind != openToken {
		return node{}, p.fail(p.next, `expected ( after "of", as in 2 of (a, b, c)`)
	}
	nodes, err := p.group(true)
	if err != nil {
		return node{}, err
	}
	need, err := strconv.Atoi(count.text)
	if err != nil || need < 1 || need > len(nodes) {
		return node{}, p.fail(count, fmt.Sprintf("the count must be from 1 to %d, the length of the list", len(nodes)))
	}
	return threshold(need, nodes), nil
}

// leaf reads the star, attribute or comparison that starts with first.
func (p *parser) leaf(first token) (node, error) {
	if p.leaves++; p.leaves > MaxLeaves+uncountedClauses {
		return node{}, p.fail(first, tooManyLeaves)
	}
	if first.kind == starToken {
		return node{kind: anyNode, offset: first.start}, nil
	}
	a, err := canonical(first.text)
	if err != nil {
		return node{}, p.fail(first, "this attribute "+err.Error())
	}
	if p.next.kind != operatorToken {
		return node{kind: attributeNode, offset: first.start, attribute: a}, nil
	}
	if strings.Contains(string(a), ":") {
		return node{}, p.fail(first, "a compared name cannot contain a colon; an attribute with <, > or = needs double quotes")
	}
	c := comparison{name: string(a), op: operator(p.next.text)}
	if err := p.advance(); err != nil {
		return node{}, err
	}
	if c.scale, c.bound = parseValue(p.next.text); c.scale == nil {
		return node{}, p.expected("an integer from 0 to 4294967295 or a date such as 2027-06-30 (to match text, write name:value)")
	}
	return node{kind: comparisonNode, offset: first.start, comparison: c}, p.advance()
}

// checkLeaves applies the exact limits on leaves, which depend on the shape of
// the whole policy.
func (p *parser) checkLeaves(root node) error {
	counted := root.conjuncts()
	for _, uncounted := range [uncountedClauses]func(node) bool{node.isExpiry, node.isExclusion} {
		if i := slices.IndexFunc(counted, uncounted); i >= 0 {
			counted = slices.Delete(counted, i, i+1)
		}
	}
	compiled := 0
	for i, leaf := range threshold(len(counted), counted).leaves() {
		if leaf.kind == comparisonNode {
			compiled += len(leaf.comparison.labels())
		} else {
			compiled++
		}
		if i >= MaxLeaves {
			return errorAt(p.text, leaf.offset, tooManyLeaves)
		}
		if compiled > MaxCompiledLeaves {
			return errorAt(p.text, leaf.offset, tooManyCompiled)
		}
	}
	return nil
}
