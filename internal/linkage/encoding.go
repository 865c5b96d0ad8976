package linkage

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
)

func (d *document) addField(name, steps string) (err error) {
	if err := checkName(name); err != nil {
		return err
	}
	if d.steps[name], err = recipe.ParseSteps(steps); err != nil {
		return err
	}
	if names := slices.Collect(maps.Keys(d.steps)); len(names) > maxFields || len(strings.Join(names, "")) > maxNamesBytes {
		return fmt.Errorf("there can be at most %d fields, whose names take %d bytes together", maxFields, maxNamesBytes)
	}
	return nil
}

// compile looks up the fields of each rule: by name or, in a recipe, by place.
func (d *document) compile() (*Rules, error) {
	r := &Rules{Vote: Vote{Threshold: d.threshold.value}, Fields: slices.Sorted(maps.Keys(d.steps))}
	if len(r.Fields) == 0 || len(d.rules) == 0 {
		return nil, errors.New("there must be [fields], and at least one [[rule]]")
	}
	for _, name := range r.Fields {
		r.Steps = append(r.Steps, d.steps[name])
	}
	names := r.Fields
	if d.byPlace {
		names = places(len(names))
	}
	for _, written := range d.rules {
		var on rule
		for _, text := range written.on {
			t, err := r.parseTerm(text.value, names)
			if err != nil {
				return nil, onLine(text.line, err)
			}
			on = append(on, t)
		}
		if err := r.add(on, written.weight); err != nil {
			return nil, onLine(written.line, err)
		}
	}
	if most := r.Reach(func(int) bool { return true }); most < r.Threshold {
		return nil, onLine(d.threshold.line, fmt.Errorf("the threshold is %d, and all weights together are %d, so nothing could link", r.Threshold, most))
	}
	return r, nil
}

func places(n int) (names []string) {
	for k := range n {
		names = append(names, strconv.Itoa(k+1))
	}
	return names
}

// The entries of a recipe, in their order.
const (
	thresholdEntry = "threshold:" // and the number
	fieldEntry     = "field:"     // NAME=STEPS, the name escaped as in a URL's query
	ruleEntry      = "rule:"      // WEIGHT=TERM,TERM, with fields by their places; crypto counts these
)

// Recipe returns what all clients must agree on, in its one encoding.
func (r *Rules) Recipe() crypto.Recipe {
	entries := []string{thresholdEntry + strconv.Itoa(r.Threshold)}
	for k, name := range r.Fields {
		entries = append(entries, fieldEntry+url.QueryEscape(name)+"="+r.Steps[k].Shared())
	}
	for i, on := range r.rules {
		entries = append(entries, fmt.Sprintf("%s%d=%s", ruleEntry, r.Weights[i], strings.Join(on.texts(places(len(r.Fields))), ",")))
	}
	return crypto.Recipe{IDColumns: len(r.Fields), Normalizers: entries}
}

// Are reports whether the rules are those of a recipe.
func (r *Rules) Are(shared crypto.Recipe) bool {
	return crypto.CheckRecipes("", r.Recipe(), "", shared) == nil
}

// FromRecipe reverses Recipe. The rules have no spelling, and are nil if the
// recipe has none.
func FromRecipe(shared crypto.Recipe) (*Rules, error) {
	if shared.Rules() == 0 {
		return nil, nil
	}
	d, sound := document{steps: map[string]recipe.Steps{}, byPlace: true}, true
	for _, entry := range shared.Normalizers {
		// Whatever fails to parse here makes the comparison below fail.
		head, tail, _ := strings.Cut(entry, "=")
		if n, ok := strings.CutPrefix(head, thresholdEntry); ok {
			d.threshold.value, _ = strconv.Atoi(n)
		} else if escaped, ok := strings.CutPrefix(head, fieldEntry); ok {
			name, _ := url.QueryUnescape(escaped)
			sound = sound && d.addField(name, tail) == nil
		} else {
			var written writtenRule
			written.weight, _ = strconv.Atoi(strings.TrimPrefix(head, ruleEntry))
			for text := range strings.SplitSeq(tail, ",") {
				written.on = append(written.on, placed[string]{value: text})
			}
			d.rules, sound = append(d.rules, written), sound && written.weight >= 1 && written.weight <= maxWeight
		}
	}
	if r, err := d.compile(); sound && err == nil && r.Threshold >= 1 && r.Are(shared) {
		return r, nil
	}
	return nil, fault.Inputf("the recipe (%s) has rules that this build cannot read; upgrade Venn", shared)
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

// String returns the rules as a file.
func (r *Rules) String() string {
	quoted := func(text string) string { return `"` + strings.ReplaceAll(text, `\`, `\\`) + `"` }
	var b strings.Builder
	fmt.Fprintf(&b, "threshold = %d\n\n[fields]\n", r.Threshold)
	for k, name := range r.Fields {
		if !bareKey.MatchString(name) {
			name = quoted(name)
		}
		fmt.Fprintf(&b, "%s = %q\n", name, r.Steps[k].String())
	}
	for i, on := range r.rules {
		terms := on.texts(r.Fields)
		for k := range terms {
			terms[k] = quoted(terms[k])
		}
		fmt.Fprintf(&b, "\n[[rule]]\non = [%s]\nweight = %d\n", strings.Join(terms, ", "), r.Weights[i])
	}
	return b.String()
}
