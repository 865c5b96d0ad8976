package producer

import (
	"fmt"

	"github.com/vennstream/venn/internal/shape"
	"github.com/vennstream/venn/policy"
)

// Summary says what was made of the records. It holds no ID.
type Summary struct {
	Rows     int
	Distinct int
	// Repeated counts the rows whose ID an earlier row has.
	Repeated int
	// FirstRepeat is the line of the first of those, or 0.
	FirstRepeat int
	// Empty counts the rows whose ID, or part of it, is empty. They never match.
	Empty int
	// LeftOut counts the rows with a placeholder, a value of Set.Missing, or one
	// that a normaliser cannot read. They never match either.
	LeftOut int
	// Columns describes the parts of the IDs.
	Columns []Column
	// Attributes are those of Set.Attributes and Set.Exclude, in canonical form.
	Attributes policy.Set
	// Warnings describe IDs that may not be what their owner thinks they are.
	Warnings []string
	// Findings are the Warnings as data, in the same order.
	Findings []Finding
	// Hints, from Align, are likely reasons why the round's sets did not match.
	Hints []Hint
	// Digest, from Align, stands for the approvals and the sets behind the result. It is
	// the same for all clients whose rows line up, so they can compare it before they train.
	Digest string

	// The rest is set under linking rules, where an ID is a whole record and Columns
	// describes its fields. Threshold is the least score that links.
	Threshold int
	// Rules, from Publish and Survey, has the heaviest first. Linkable counts the
	// records that have enough values of their own to reach the threshold.
	Rules    []Rule
	Linkable int
	// Scores, from Align, counts the links at each score.
	Scores map[int]int
}

// Rule says how far one linking rule gets on a client's records.
type Rule struct {
	On     string `json:"on"` // as in "born family[3]"
	Weight int    `json:"weight"`
	// Records counts those that have the rule's values. Repeated counts those among
	// them whose values another has too, and which the rule thus cannot link.
	Records  int `json:"records"`
	Repeated int `json:"repeated"`
}

// String gives the counts in one line.
func (s Summary) String() string {
	what := "IDs"
	if s.Threshold > 0 {
		what = "records"
	}
	text := fmt.Sprintf("%d rows: %d distinct %s, %d repeated, %d empty", s.Rows, s.Distinct, what, s.Repeated, s.Empty)
	if s.LeftOut > 0 {
		text += fmt.Sprintf(", %d left out", s.LeftOut)
	}
	return text
}

func (s *Summary) warn(f Finding) {
	s.Findings, s.Warnings = append(s.Findings, f), append(s.Warnings, f.Text)
}

// Column describes one part of the IDs.
type Column struct {
	Name string `json:"name"`
	// Steps are its normalisers, separated by commas.
	Steps string `json:"steps"`
	// Shape says coarsely what the values are after those, as in "digits of length 9".
	Shape string `json:"shape"`
}

// Finding is one warning.
type Finding struct {
	// Kind is a name that stays the same, such as "placeholder". docs/ids.md lists them.
	Kind string `json:"kind"`
	// Column is empty unless the finding is about one ID column.
	Column string `json:"column,omitempty"`
	// Rows counts the rows concerned, and Line is that of the first.
	Rows int `json:"rows,omitempty"`
	Line int `json:"line,omitempty"`
	// Text says all that to a person.
	Text string `json:"text"`
}

// Hint is a likely reason why IDs that mean the same did not match. Its Kind is
// "shape", "order" or "empty", and its Text is for a person. It may also name two
// Clients, a Column by its place from 1, and the Step that would help.
type Hint = shape.Hint
