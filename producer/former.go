package producer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/shape"
)

// former makes IDs of records' cells, and keeps account of what it sees.
type former struct {
	names   []string
	recipe  recipe.Recipe
	missing []string
	keep    bool // placeholders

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
		return dropped, recordErrorf(r.Line, "the ID has %d part(s), and the set has %d ID column(s)", len(r.ID), len(f.columns))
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

func (f *former) formPart(k int, cell string) fate {
	c := &f.columns[k]
	c.cell = recipe.Trim(cell)
	part, doubt := f.recipe[k].Apply(c.cell)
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

// settle fixes the order of dates, so that no record is for later any more.
func (f *former) settle() error {
	for k := range f.columns {
		if c := f.columns[k].ambiguous; c.rows > 0 {
			if err := f.recipe[k].Settle(); err != nil {
				return fault.Suggest(recordErrorf(c.line, "%d date(s) in column %.80q can be read in two ways, and %v; choose date:dmy or date:mdy",
					c.rows, f.names[k], err), recipe.Option)
			}
		}
	}
	return nil
}

// shapes returns what is sealed with the set.
func (f *former) shapes() []string {
	shapes := make([]string, len(f.columns))
	for k := range f.columns {
		s := f.columns[k].profile.Shape()
		if len(f.columns) > 1 {
			s = s.Named(f.names[k])
		}
		shapes[k] = s.Encode()
	}
	return shapes
}

// describe adds what was seen to a summary.
func (f *former) describe(s *Summary) {
	tallies := make([]tally, len(f.columns))
	for k := range f.columns {
		c, t := &f.columns[k], &tallies[k]
		*t = c.tally
		t[suspect], t[frequent], t[rounded] = c.suspects.outOfPlace(c.cells.Resembles), c.commonest.outOfPlace(), c.rounding.outOfPlace()
		if f.keep { // perhaps only since they were read
			t[keptPlaceholder].add(t[placeholder])
			t[placeholder] = count{}
		}
		s.LeftOut += t[missing].rows + t[unreadable].rows + t[placeholder].rows
		s.Columns = append(s.Columns, Column{Name: f.names[k], Steps: f.recipe[k].String(), Shape: c.profile.Shape().String()})
	}
	s.Empty = f.whole[empty].rows
	for found := range symptoms {
		if f.whole[found].rows > 0 {
			s.warn(found.finding(f.whole[found], "", false))
		}
		for k := range tallies {
			if c := tallies[k][found]; c.rows > 0 && symptomText[found].text != "" {
				finding := found.finding(c, f.names[k], len(tallies) > 1)
				if found == unreadable {
					finding.Text += fmt.Sprintf(" (%s)", f.recipe[k].Reads())
				}
				s.warn(finding)
			}
		}
	}
}
