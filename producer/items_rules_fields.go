package producer

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/recipe"
)

// Fields says which of the ID columns hold a field of linking rules. A field that
// it does not list is in the column of its name. Several columns are joined with a
// space, and none means that the client lacks the field.
type Fields = map[string][]string

// fieldMap has the places, among the ID columns, of each field's cells.
type fieldMap [][]int

func newFieldMap(rules *linkage.Rules, fields Fields, columns []string) (fieldMap, error) {
	byField, err := rules.Columns(fields)
	if err != nil {
		return nil, err
	}
	m := make(fieldMap, len(byField))
	for k, names := range byField {
		for _, name := range names {
			at := slices.Index(columns, name)
			if at < 0 {
				err := fault.Inputf("field %s is read from %.80q, which is not among the ID columns %.80q",
					rules.Fields[k], name, columns)
				return nil, fault.Suggest(err, linkage.FieldsOption)
			}
			m[k] = append(m[k], at)
		}
	}
	return m, nil
}

// apply turns records with a part for each ID column into records with a part for
// each field.
func (m fieldMap) apply(records iter.Seq2[Record, error], columns int) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		n := 0
		for r, err := range records {
			n++
			if err == nil && len(r.ID) != columns {
				r.Line = cmp.Or(r.Line, n)
				err = errParts(r, columns)
			}
			if err == nil {
				r.ID = m.values(r.ID)
			}
			if !yield(r, err) {
				return
			}
		}
	}
}

func (m fieldMap) values(cells []string) []string {
	values := make([]string, len(m))
	for k, places := range m {
		for _, at := range places {
			if cell := recipe.Trim(cells[at]); len(places) == 1 || !placeholders[cell] {
				values[k] = strings.TrimSpace(values[k] + " " + cell)
			}
		}
	}
	return values
}
