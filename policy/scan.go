package policy

import (
	"strings"
	"unicode"
)

type tokenKind int

const (
	endToken  tokenKind = iota
	wordToken           // an attribute, a name or a number
	andToken
	orToken
	notToken
	starToken
	openToken
	closeToken
	commaToken
	operatorToken
)

// A token is one lexical unit of a policy.
type token struct {
	kind       tokenKind
	text       string // with quoting resolved
	quoted     bool
	start, end int // byte offsets in the policy
}

// symbols lists the punctuation, each entry before any that is a prefix of it.
var symbols = []struct {
	spelling string
	kind     tokenKind
	op       operator
}{
	{"(", openToken, ""}, {")", closeToken, ""}, {",", commaToken, ""},
	{"<=", operatorToken, atMost}, {">=", operatorToken, atLeast},
	{"!=", operatorToken, notEqual}, {"==", operatorToken, equal},
	{"<", operatorToken, less}, {">", operatorToken, greater}, {"=", operatorToken, equal},
}

// scan returns the first token of text at or after offset.
func scan(text string, offset int) (token, error) {
	rest := strings.TrimLeftFunc(text[offset:], unicode.IsSpace)
	start := len(text) - len(rest)
	if rest == "" {
		return token{kind: endToken, start: offset, end: offset}, nil
	}
	for _, s := range symbols {
		if strings.HasPrefix(rest, s.spelling) {
			return token{kind: s.kind, text: string(s.op), start: start, end: start + len(s.spelling)}, nil
		}
	}
	return scanWord(text, start)
}

// scanWord reads a bare or quoted word. Pieces that touch at a colon are one
// word, so a name or a value can be quoted by itself.
func scanWord(text string, start int) (token, error) {
	t := token{kind: wordToken, start: start, end: start}
	var word strings.Builder
	for {
		rest := text[t.end:]
		if strings.HasPrefix(rest, `"`) {
			length, closed := unquote(&word, rest)
			if !closed {
				return t, errorAt(text, t.end, `this quote is never closed; add the closing "`)
			}
			t.quoted = true
			t.end += length
			if strings.HasPrefix(text[t.end:], ":") {
				continue
			}
			break
		}
		bare := rest[:bareLength(rest)]
		if reason := bareMistake(bare); reason != "" {
			return t, errorAt(text, t.end, reason)
		}
		word.WriteString(bare)
		t.end += len(bare)
		if !strings.HasSuffix(bare, ":") || !strings.HasPrefix(text[t.end:], `"`) {
			break
		}
	}
	t.text = word.String()
	if !t.quoted {
		t.kind = bareKind(t.text)
	}
	return t, nil
}

// unquote writes the content of the quoted string that starts text, and returns
// its length with both quotes. A backslash escapes only a quote or a backslash.
func unquote(content *strings.Builder, text string) (length int, closed bool) {
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return i + 1, true
		}
		if strings.HasPrefix(text[i:], `\"`) || strings.HasPrefix(text[i:], `\\`) {
			i++
		}
		content.WriteByte(text[i])
	}
	return 0, false
}

// bareLength returns the length of the unquoted word that starts text.
func bareLength(text string) int {
	for i, r := range text {
		if unicode.IsSpace(r) || strings.ContainsRune(`(),"<>=`, r) || strings.HasPrefix(text[i:], "!=") {
			return i
		}
	}
	return len(text)
}

func bareKind(word string) tokenKind {
	switch strings.ToLower(word) {
	case "and":
		return andToken
	case "or":
		return orToken
	case "not":
		return notToken
	case "*":
		return starToken
	}
	return wordToken
}

// bareMistake recognises the syntax of other languages in an unquoted word.
// Read as an attribute it would match no set, and under NOT it would admit all.
func bareMistake(word string) string {
	name, value := Attribute(word).split()
	switch {
	case strings.IndexAny(word, "!&|") == 0 || strings.Contains(word, "&&") || strings.Contains(word, "||"):
		return "write AND, OR and NOT as words, or put the attribute in double quotes"
	case strings.IndexAny(name, "'‘“„") == 0 || strings.IndexAny(value, "'‘“„") == 0:
		return `only straight double quotes (") can quote an attribute`
	case word != "*" && strings.Contains(word, "*"):
		return "attributes have no wildcards; list the values with OR, or put a literal * in double quotes"
	}
	return ""
}
