// Package recipe turns cells into the parts of IDs.
//
// A recipe has steps for each ID column. Which steps they are, all clients of a
// round must share: that is a crypto.Recipe. How one client's table spells its
// values (the region of phone numbers, the order of dates, plain or hashed) is
// that client's own.
package recipe

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Option is the setting whose values Parse reads.
const Option fault.Option = "normalize"

// ErrNoColumn means that steps were given for a column that is not in the ID.
var ErrNoColumn = fmt.Errorf("%w: no such ID column", fault.ErrInput)

// Recipe has the steps of each ID column.
type Recipe []Steps

// Parse reads values of the forms STEP[,STEP…], for all columns, and
// COLUMN=STEP[,STEP…]. They add up. A column goes by its name, in any letter
// case, or else by its place in the ID, from 1.
func Parse(values, columns []string) (Recipe, error) {
	r, err := parse(values, columns)
	if err != nil {
		return nil, err
	}
	return r, crypto.SetSpec{Tag: "any", Recipe: r.Shared()}.Check(crypto.DefaultDimension, 0, 0)
}

func parse(values, columns []string) (Recipe, error) {
	r := make(Recipe, len(columns))
	for _, value := range values {
		if err := r.add(value, columns); err != nil {
			return nil, fault.Suggest(err, Option)
		}
	}
	return r, nil
}

func (r Recipe) add(value string, columns []string) error {
	items := strings.Split(value, ",")
	if i := strings.LastIndex(value, "="); i >= 0 && place(value[:i], columns) >= 0 { // the name may hold a comma
		items = strings.Split(value[i:], ",")
		items[0] = value[:i] + items[0]
	}
	target := r
	for _, step := range items {
		if i := strings.LastIndex(step, "="); i >= 0 {
			k := place(step[:i], columns)
			if k < 0 {
				return fault.Mark(ErrNoColumn, fmt.Errorf("there are steps for %.80q, which is not among the ID columns %.80q", step[:i], columns))
			}
			target, step = r[k:k+1], step[i+1:]
		}
		for k := range target {
			if err := target[k].add(step); err != nil {
				return err
			}
		}
	}
	return nil
}

func place(name string, columns []string) int {
	if k := slices.Index(columns, name); k >= 0 {
		return k
	}
	name = strings.Trim(name, ` "`)
	if k := slices.IndexFunc(columns, func(column string) bool { return strings.EqualFold(column, name) }); k >= 0 {
		return k
	}
	if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= len(columns) {
		return n - 1
	}
	return -1
}

// Shared returns what all clients must agree on, in its one encoding: the steps
// that every column has, then PLACE=STEPS for each column that has more.
func (r Recipe) Shared() crypto.Recipe {
	shared := crypto.Recipe{IDColumns: len(r)}
	if len(r) == 0 {
		return shared
	}
	for _, step := range r[0].shared.names() {
		if !slices.ContainsFunc(r, func(s Steps) bool { return !slices.Contains(s.shared.names(), step) }) {
			shared.Normalizers = append(shared.Normalizers, step)
		}
	}
	common := shared.Normalizers
	for k := range r {
		if more := slices.DeleteFunc(r[k].shared.names(), func(step string) bool { return slices.Contains(common, step) }); len(more) > 0 {
			shared.Normalizers = append(shared.Normalizers, fmt.Sprintf("%d=%s", k+1, strings.Join(more, ",")))
		}
	}
	return shared
}

// FromShared reverses Shared. The recipe has no spelling.
func FromShared(shared crypto.Recipe) (Recipe, error) {
	if err := (crypto.SetSpec{Tag: "any", Recipe: shared}).Check(crypto.DefaultDimension, 0, 0); err != nil {
		return nil, err
	}
	r, err := Parse(shared.Normalizers, make([]string, max(1, shared.IDColumns)))
	if err != nil {
		return nil, fault.Inputf("the recipe (%s) has steps that this build does not know; upgrade Venn", shared)
	}
	return r, nil
}

// Adopt returns the recipe that shared describes, with what Spell makes of values.
func Adopt(shared crypto.Recipe, values, columns []string) (Recipe, error) {
	r, err := FromShared(shared)
	if err != nil {
		return nil, err
	}
	return r, r.Spell(values, columns)
}

// Spell takes over the spelling that values give for these columns. They need name
// no step, and may name none that r lacks. If it fails, r is unchanged.
func (r Recipe) Spell(values, columns []string) error {
	own, err := parse(values, columns)
	if err != nil {
		return err
	}
	if len(own) != len(r) {
		return fault.Suggest(fault.Inputf("the recipe has %d ID column(s), not %d", len(r), len(own)), "id")
	}
	for k := range r {
		for _, step := range own[k].shared.names() {
			if !slices.Contains(r[k].shared.names(), step) {
				return fault.Suggest(fault.Inputf("column %.80q cannot take the step %s: the recipe is %s", columns[k], step, r.Shared()), Option)
			}
		}
	}
	for k := range r {
		r[k].Respell(own[k])
	}
	return nil
}

// Respell takes over whatever spelling other gives for steps that s has.
func (s *Steps) Respell(other Steps) {
	if other.shared.kind == s.shared.kind && (other.region != "" || other.order != 0) {
		s.region, s.order = other.region, other.order
	}
	if other.shared.hash && s.shared.hash {
		s.hashed = other.hashed
	}
}

// Values returns the recipe with its spelling, as Parse reads it for these columns.
func (r Recipe) Values(columns []string) (values []string) {
	for k := range r {
		if steps := r[k].String(); steps != "" {
			values = append(values, columns[k]+"="+steps)
		}
	}
	return values
}
