package producer

import "fmt"

// shapes returns what is sealed with the set.
func (b *idBuilder) shapes() []string {
	shapes := make([]string, len(b.columns))
	for k := range b.columns {
		s := b.columns[k].profile.Shape()
		if len(b.columns) > 1 {
			s = s.Named(b.names[k])
		}
		shapes[k] = s.Encode()
	}
	return shapes
}

// describe adds what was seen to a summary.
func (b *idBuilder) describe(s *Summary) {
	tallies := make([]tally, len(b.columns))
	unusable := 0
	for k := range b.columns {
		c := &b.columns[k]
		t := c.finalTally(b.keepPlaceholders)
		tallies[k] = t
		unusable += t[missing].rows + t[unreadable].rows + t[placeholder].rows
		shape := c.profile.Shape().String()
		s.Columns = append(s.Columns, Column{Name: b.names[k], Steps: b.steps[k].String(), Shape: shape})
	}
	s.Empty = b.whole[empty].rows
	b.maker.describe(s, unusable)
	b.warn(s, tallies)
}

// finalTally adds the symptoms that only the whole column shows.
func (c *column) finalTally(keepPlaceholders bool) tally {
	t := c.tally
	t[suspect] = c.suspects.outOfPlace(c.cells.Resembles)
	t[frequent] = c.commonest.outOfPlace()
	t[rounded] = c.rounding.outOfPlace()
	if keepPlaceholders { // perhaps only since they were read
		t[keptPlaceholder].add(t[placeholder])
		t[placeholder] = count{}
	}
	return t
}

// warn adds a finding for each symptom of whole rows, and of each column.
func (b *idBuilder) warn(s *Summary, tallies []tally) {
	words := b.maker.recipe().words
	for found, warning := range words.warnings() {
		if warning.text == "" {
			continue
		}
		if c := b.whole[found]; c.rows > 0 {
			s.warn(warning.finding(c, ""))
		}
		for k := range tallies {
			c := tallies[k][found]
			if c.rows == 0 {
				continue
			}
			where := ""
			if len(tallies) > 1 {
				where = fmt.Sprintf(", in %s %.80q,", words.part, b.names[k])
			}
			finding := warning.finding(c, where)
			finding.Column = b.names[k]
			if symptom(found) == unreadable {
				finding.Text += fmt.Sprintf(" (%s)", b.steps[k].Reads())
			}
			s.warn(finding)
		}
	}
}
