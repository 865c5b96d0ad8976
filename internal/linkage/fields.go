package linkage

import (
	"maps"
	"slices"
	"strings"

	"github.com/vennstream/venn/internal/fault"
)

// FieldsOption is the setting that says where a table has the fields.
const FieldsOption fault.Option = "fields"

// Columns returns the columns of each field: those that are given for it, which
// may be none, or else the one of its name. It refuses a table that lacks so many
// fields that none of its records could link.
func (r *Rules) Columns(given map[string][]string) ([][]string, error) {
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(r.Fields, name) {
			return nil, fault.Suggest(fault.Inputf("the rules have no field %.80q; they have %s", name, strings.Join(r.Fields, ", ")), FieldsOption)
		}
	}
	byField := make([][]string, len(r.Fields))
	for k, name := range r.Fields {
		var ok bool
		if byField[k], ok = given[name]; !ok {
			byField[k] = []string{name}
		}
	}
	if most := r.Reach(func(k int) bool { return len(byField[k]) > 0 }); most < r.Threshold {
		return nil, fault.Suggest(fault.Inputf("with these fields a record scores at most %d, and the threshold is %d, so nothing could link", most, r.Threshold), FieldsOption)
	}
	return byField, nil
}
