package producer

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/shape"
)

// former makes IDs of records' cells, and keeps account of what it sees.
type former struct {
	names   []string
	recipe  recipe.Recipe
	missing []string
	keep    bool // placeholders
	// With rules the parts are their fields, and a record needs only one of them.
	rules *linkage.Rules

	columns []column
	parts   []string // of the last ID
	whole   tally    // of symptoms that are no one column's
}

// column is what has been seen of one part of the IDs.
type column struct {
	tally     tally
	profile   shape.Profile
	cells     *shape.Profile // before any steps
	suspects  suspects
	commonest commonest
	rounding  rounding
	ambiguous count
	stray     bool // its ambiguous dates are typing errors

	// Of the last record.
	cell  string
	found symptom
}

func newFormer(names []string, r recipe.Recipe, missing []string, keep bool) *former {
	f := &former{names: names, recipe: r, keep: keep, columns: make([]column, len(r)), parts: make([]string, len(r))}
	for k := range r {
		if f.columns[k].cells = &f.columns[k].profile; r[k].Shared() != "" {
			f.columns[k].cells = new(shape.Profile)
		}
	}
	for _, value := range missing {
		f.missing = append(f.missing, recipe.Trim(value))
	}
	return f
}

// fate is what becomes of a record.
type fate int

const (
	taken fate = iota
	aside      // it has a placeholder: only a set that keeps those takes it
	later      // it has a date whose order is not known until settle
	dropped
)

// form leaves the record's ID in f.parts, if it is taken or set aside.
func (f *former) form(r Record) (fate, error) {
	if len(r.ID) != len(f.columns) {
		return dropped, errParts(r, len(f.columns))
	}
	if f.rules != nil {
		return f.formFields(r)
	}
	outcome, cause := taken, 0
	for k, cell := range r.ID {
		if !utf8.ValidString(cell) && outcome != dropped {
			return dropped, recordErrorf(r.Line, "the ID is not valid UTF-8")
		}
		if part := f.formPart(k, cell); part > outcome {
			outcome, cause = part, k
		}
	}
	switch c := &f.columns[cause]; {
	case outcome == taken:
		for k := range f.columns {
			f.columns[k].observe(f.parts[k], &f.recipe[k], r.Line)
		}
	case outcome == later:
		for k := range f.columns {
			if f.parts[k] == "" {
				f.columns[k].ambiguous.note(r.Line)
			}
		}
	case c.found == empty:
		f.whole[empty].note(r.Line)
	default:
		c.tally[c.found].note(r.Line)
	}
	return outcome, nil
}

func errParts(r Record, columns int) error {
	return recordErrorf(r.Line, "the ID has %d part(s), and the set has %d ID column(s)", len(r.ID), columns)
}

// formFields is form with rules, where what would leave a row out empties a part.
func (f *former) formFields(r Record) (fate, error) {
	outcome := dropped
	for k, cell := range r.ID {
		if !utf8.ValidString(cell) {
			return dropped, recordErrorf(r.Line, "field %s is not valid UTF-8", f.names[k])
		}
		switch part := f.formPart(k, cell); {
		case part == later:
			outcome = later
			f.columns[k].ambiguous.note(r.Line)
		case part != taken:
			f.parts[k] = ""
		case outcome == dropped:
			outcome = taken
		}
	}
	if outcome == later {
		return later, nil
	}
	for k := range f.columns {
		if c := &f.columns[k]; f.parts[k] != "" {
			c.observe(f.parts[k], &f.recipe[k], r.Line)
		} else if c.found != empty {
			c.tally[c.found].note(r.Line)
		}
	}
	if outcome == dropped {
		f.whole[empty].note(r.Line)
	}
	return outcome, nil
}

func (f *former) formPart(k int, cell string) fate {
	c := &f.columns[k]
	c.cell = recipe.Trim(cell)
	part, doubt := f.recipe[k].Apply(c.cell)
	if doubt == recipe.Ambiguous && c.stray {
		doubt = recipe.Unreadable
	}
	f.parts[k], c.found = part, doubtSymptom[doubt]
	switch {
	case c.cell != "" && slices.ContainsFunc(f.missing, func(m string) bool { return strings.EqualFold(m, c.cell) || m == part && m != "" }):
		c.found = missing
		return dropped
	case doubt == recipe.Ambiguous:
		return later
	case doubt == recipe.Unreadable:
		return dropped
	case part == "":
		c.found = empty
		return dropped
	case !placeholders[c.cell]:
	case f.keep:
		c.found = keptPlaceholder
	default:
		c.found = placeholder
		return aside
	}
	return taken
}

// observe takes in the part of an ID that the last cell gave.
func (c *column) observe(part string, steps *recipe.Steps, line int) {
	if c.found == keptPlaceholder {
		c.tally[keptPlaceholder].note(line)
		return
	}
	c.tally[cmp.Or(diagnose(c.cell, steps), c.found)].note(line)
	if c.profile.Add(part); c.cells != &c.profile {
		c.cells.Add(c.cell)
	}
	c.commonest.add(part, line)
	c.rounding.add(c.cell, line)
	if steps.Parses() {
		c.suspects.add(part, line)
	} else {
		c.suspects.add(c.cell, line)
	}
}

// settle fixes each column's order of day and month, after which no record is for
// later. Rules expect typing errors: if nothing shows the order, and at most 1% of
// the rows need it, their dates count as unreadable.
func (f *former) settle(rows int) error {
	for k := range f.columns {
		if c := f.columns[k].ambiguous; c.rows > 0 {
			if err := f.recipe[k].Settle(); err != nil && f.rules != nil && c.rows*100 <= rows {
				f.columns[k].stray = true
			} else if err != nil {
				return fault.Suggest(recordErrorf(c.line, "%d date(s) in column %.80q can be read in two ways, and %v; choose date:dmy or date:mdy",
					c.rows, f.names[k], err), recipe.Option)
			}
		}
	}
	return nil
}
