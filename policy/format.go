package policy

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// String returns the policy in canonical form, which parses back to the same policy.
func (p *Policy) String() string { return p.root.String() }

func (n node) String() string {
	var text string
	switch n.kind {
	case attributeNode:
		text = quote(string(n.attribute))
	case comparisonNode:
		c := n.comparison
		text = fmt.Sprintf("%s %s %s", quote(c.name), c.op, c.scale.format(c.bound))
	case anyNode:
		text = "*"
	case thresholdNode:
		text = n.formatThreshold()
	}
	switch {
	case !n.negated:
		return text
	case n.isAnd() || n.isOr() || n.kind == comparisonNode:
		return "NOT (" + text + ")"
	}
	return "NOT " + text
}

func (n node) formatThreshold() string {
	infix := n.isAnd() || n.isOr()
	parts := make([]string, len(n.children))
	for i, c := range n.children {
		parts[i] = c.String()
		if infix && !c.negated && (c.isAnd() || c.isOr()) {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	switch {
	case n.isAnd():
		return strings.Join(parts, " AND ")
	case n.isOr():
		return strings.Join(parts, " OR ")
	}
	return fmt.Sprintf("%d of (%s)", n.need, strings.Join(parts, ", "))
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// quote returns an attribute or a name as a policy must spell it.
func quote(text string) string {
	if bareLength(text) == len(text) && bareMistake(text) == "" && bareKind(text) == wordToken {
		return text
	}
	return `"` + quoteEscaper.Replace(text) + `"`
}

// printable writes the characters that a terminal would act on, or hide, as Go escapes.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

const ellipsis = "..."

// clip cuts text to at most limit bytes, between characters, and marks the cut.
func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	end := limit - len(ellipsis)
	for end > 0 && !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end] + ellipsis
}
