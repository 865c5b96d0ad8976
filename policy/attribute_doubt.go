package policy

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	// A comma with a space after it, as in "Lyon, FR", is prose unless a name follows.
	joint  = regexp.MustCompile(`[,; ]+(\pL[\pL\pN_.-]* ?[:=])|[,;](\S)`)
	equals = regexp.MustCompile(`^([^:=<>!]*[^:=<>! ]) *=+ *([^=])`)
)

// Doubt returns a warning, with the likely meaning, if a looks like a list of
// attributes or like name=value. A policy would overlook what was meant, and
// under NOT admit the set. It is empty for any other attribute.
func (a Attribute) Doubt() string {
	parts := strings.Split(joint.ReplaceAllString(string(a), "\n$1$2"), "\n")
	name := ""
	for i, part := range parts {
		part = equals.ReplaceAllString(part, "$1:$2")
		if n, _, ok := strings.Cut(part, ":"); ok {
			name = n + ":"
		} else {
			part = name + part
		}
		parts[i] = part
	}
	switch {
	case len(parts) > 1:
		return fmt.Sprintf("%q is one attribute, which no policy on its parts will see; if you mean %q, give each by itself", a, parts)
	case parts[0] != string(a):
		return fmt.Sprintf("%q is a plain word, which no policy on a name and value will see; you may mean %q", a, parts[0])
	}
	return ""
}
