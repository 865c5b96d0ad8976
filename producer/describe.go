package producer

import "fmt"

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
		if f.rules == nil {
			s.LeftOut += t[missing].rows + t[unreadable].rows + t[placeholder].rows
		}
		s.Columns = append(s.Columns, Column{Name: f.names[k], Steps: f.recipe[k].String(), Shape: c.profile.Shape().String()})
	}
	if s.Empty = f.whole[empty].rows; f.rules != nil {
		s.Threshold = f.rules.Threshold
	}
	warn := func(finding Finding) {
		if f.rules != nil {
			finding.Text = ofFields.Replace(finding.Text)
		}
		s.warn(finding)
	}
	for found := range symptoms {
		if f.whole[found].rows > 0 {
			warn(found.finding(f.whole[found], "", false))
		}
		for k := range tallies {
			if c := tallies[k][found]; c.rows > 0 && symptomText[found].text != "" {
				finding := found.finding(c, f.names[k], len(tallies) > 1)
				if found == unreadable {
					finding.Text += fmt.Sprintf(" (%s)", f.recipe[k].Reads())
				}
				warn(finding)
			}
		}
	}
}
