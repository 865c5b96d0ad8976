package producer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/shape"
)

// idBuilder makes IDs of records' cells, and keeps account of what it sees.
type idBuilder struct {
	maker            itemMaker
	names            []string      // of the parts of an ID
	steps            recipe.Recipe // by part
	missing          []string
	keepPlaceholders bool

	columns []column // by part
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
	mistyped  bool // its ambiguous dates are typing errors

	// Of the last record.
	cell  string
	found symptom
}

func newIDBuilder(maker itemMaker, missing []string, keepPlaceholders bool) *idBuilder {
	r := maker.recipe()
	b := &idBuilder{
		maker: maker, names: r.parts, steps: r.steps, keepPlaceholders: keepPlaceholders,
		columns: make([]column, len(r.steps)), parts: make([]string, len(r.steps)),
	}
	for k := range b.columns {
		c := &b.columns[k]
		c.cells = &c.profile
		if b.steps[k].Shared() != "" {
			c.cells = new(shape.Profile)
		}
	}
	for _, value := range missing {
		b.missing = append(b.missing, recipe.Trim(value))
	}
	return b
}

// verdict is what becomes of a record, or of one part of its ID. The worst is last.
type verdict int

const (
	accepted        verdict = iota
	hasPlaceholder          // only a set that keeps those takes it
	awaitsDateOrder         // it must be formed again after settleDateOrder
	dropped
)

// form leaves the record's ID in b.parts, if it is accepted or has a placeholder.
func (b *idBuilder) form(r Record) (verdict, error) {
	if len(r.ID) != len(b.columns) {
		return dropped, errParts(r, len(b.columns))
	}
	return b.maker.form(b, r)
}

func errParts(r Record, columns int) error {
	return recordErrorf(r.Line, "the ID has %d part(s), and the set has %d ID column(s)", len(r.ID), columns)
}

// formPart leaves what the steps make of a cell in b.parts[k].
func (b *idBuilder) formPart(k int, cell string) verdict {
	c := &b.columns[k]
	c.cell = recipe.Trim(cell)
	part, doubt := b.steps[k].Apply(c.cell)
	if doubt == recipe.Ambiguous && c.mistyped {
		doubt = recipe.Unreadable
	}
	b.parts[k] = part
	c.found = doubtSymptom[doubt]
	namesIt := func(value string) bool { return strings.EqualFold(value, c.cell) || value == part && value != "" }
	switch {
	case c.cell != "" && slices.ContainsFunc(b.missing, namesIt):
		c.found = missing
		return dropped
	case doubt == recipe.Ambiguous:
		return awaitsDateOrder
	case doubt == recipe.Unreadable:
		return dropped
	case part == "":
		c.found = empty
		return dropped
	case !isPlaceholder(c.cell):
		return accepted
	case b.keepPlaceholders:
		c.found = keptPlaceholder
		return accepted
	default:
		c.found = placeholder
		return hasPlaceholder
	}
}

// observe takes in the part of an ID that the last cell gave.
func (c *column) observe(part string, steps *recipe.Steps, line int) {
	if c.found == keptPlaceholder {
		c.tally[keptPlaceholder].note(line)
		return
	}
	c.tally[cmp.Or(diagnose(c.cell, steps), c.found)].note(line)
	c.profile.Add(part)
	if c.cells != &c.profile {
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

// settleDateOrder fixes each column's order of day and month, after which no record awaits it.
func (b *idBuilder) settleDateOrder(rows int) error {
	for k := range b.columns {
		c := &b.columns[k]
		if c.ambiguous.rows == 0 {
			continue
		}
		err := b.steps[k].Settle()
		if err == nil {
			continue
		}
		if !b.maker.forgivesDates(c.ambiguous.rows, rows) {
			return fault.Suggest(recordErrorf(c.ambiguous.line,
				"%d date(s) in column %.80q can be read in two ways, and %v; choose date:dmy or date:mdy",
				c.ambiguous.rows, b.names[k], err), recipe.Option)
		}
		c.mistyped = true
	}
	return nil
}
