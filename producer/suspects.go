package producer

import (
	"hash/maphash"
	"slices"
	"strings"
)

// fillers are what people type for no value, in lower case. Those that map to
// true are also names.
var fillers = map[string]bool{
	"null": true, "nan": true, "nat": true, "na": true, "nil": true, "none": true, "blank": true,
	"unknown": false, "unk": false, "missing": false, "undefined": false, "empty": false,
	"tbd": false, "tba": false, "xxx": false, "n/a": false, "#n/a": false, "<na>": false, `\n`: false,
	"n.a.": false, "n.a": false, "inf": false, "-inf": false, "infinity": false,
	"not provided": false, "not available": false, "not applicable": false, "not known": false,
	"not given": false, "redacted": false,
	"0000-00-00": false, "0001-01-01": false, "1899-12-30": false, "1900-01-01": false, "9999-12-31": false,
}

var fillerUsers = []string{
	"noemail", "no-email", "no_email", "no.email", "nomail", "none", "noreply", "no-reply", "unknown", "null",
}

func isFillerUser(user string) bool {
	for _, filler := range fillerUsers {
		if len(filler) == len(user) && filler[0] == user[0]|0x20 && strings.EqualFold(filler, user) {
			return true
		}
	}
	return false
}

// suspects counts the values of a column that might be IDs and might be
// fillers. Which they are depends on the rest of the column.
type suspects struct {
	anywhere count
	names    map[string]*count // by spelling
	// Zeros and nines by their length, and then -1 and false. Each is in place
	// beside a value like it: 0 beside 7, 9999 beside 9986, -1 beside -2.
	zeros, nines      [20]lonely
	minusOne, boolean lonely
}

type lonely struct {
	count
	accompanied bool
}

func (s *suspects) add(cell string, line int) {
	const longestFiller = len("not applicable")
	if user, _, ok := strings.Cut(cell, "@"); ok {
		if isFillerUser(user) {
			s.anywhere.note(line)
		}
		return
	}
	if s.addNumber(cell, line) || len(cell) > longestFiller {
		return
	}
	word := strings.ToLower(cell)
	switch name, filler := fillers[word]; {
	case name:
		if s.names == nil {
			s.names = map[string]*count{}
		}
		if s.names[cell] == nil {
			s.names[cell] = new(count)
		}
		s.names[cell].note(line)
	case filler || strings.Trim(cell, "-–—?._*/ ") == "":
		s.anywhere.note(line)
	case word == "false":
		s.boolean.note(line)
	case word == "true":
		s.boolean.accompanied = true
	}
}

// addNumber reports whether the cell is digits alone, which no word is.
func (s *suspects) addNumber(cell string, line int) bool {
	digits, run, first := 0, 0, byte(0) // run counts the digits at the start that equal the first
	for _, c := range []byte(cell) {
		switch {
		case isDigit(c):
			if digits == 0 {
				first = c
			}
			digits++
			if run == digits-1 && c == first {
				run++
			}
		case strings.IndexByte("-(). ", c) < 0:
			return false
		}
	}
	switch {
	case cell == "-1":
		s.minusOne.note(line)
	case digits == 0 || digits >= len(s.zeros):
	case cell[0] == '-':
		s.minusOne.accompanied = true
	case run == digits && first == '0':
		s.zeros[digits].note(line)
		return true
	case run == digits && first == '9' && digits > 3:
		s.nines[digits].note(line)
	case digits <= 3:
		s.zeros[1].accompanied, s.zeros[digits].accompanied = true, true
	case run >= digits-3 && first == '0':
		s.zeros[digits].accompanied = true
	case run >= digits-3 && first == '9':
		s.nines[digits].accompanied = true
	}
	return digits == len(cell)
}

// outOfPlace counts those that stand out. A name does if it does not resemble
// the rest, or if the column has fillers for certain.
func (s *suspects) outOfPlace(resembles func(word string) bool) count {
	total := s.anywhere
	for word, c := range s.names {
		if s.anywhere.rows > 0 || !resembles(word) {
			total.add(*c)
		}
	}
	for _, l := range slices.Concat(s.zeros[:], s.nines[:], []lonely{s.minusOne, s.boolean}) {
		if !l.accompanied {
			total.add(l.count)
		}
	}
	return total
}

// commonest finds a value on a large share of rows, by Misra and Gries's count.
type commonest struct {
	marks [commonSlots]uint64 // a hash of each slot's value, which is quicker to compare
	leads [commonSlots]int
	slots [commonSlots]struct {
		value string
		count // since it took the slot
	}
	rows, misses int
}

const commonSlots = 16

var markSeed = maphash.MakeSeed()

func (m *commonest) add(value string, line int) {
	m.rows++
	mark := maphash.String(markSeed, value)
	for i := range commonSlots {
		if m.marks[i] == mark && m.slots[i].value == value {
			m.leads[i]++
			m.slots[i].note(line)
			return
		}
	}
	m.misses++
	for i := commonSlots - 1; i >= 0; i-- {
		if m.leads[i] == 0 {
			m.marks[i], m.leads[i] = mark, 1
			m.slots[i].value, m.slots[i].count = value, count{1, line}
			return
		}
	}
	for i := range m.leads {
		m.leads[i]--
	}
}

// outOfPlace counts the rows of a value that a tenth of them have, in a column
// whose other values are diverse. A column of sexes or countries has none.
func (m *commonest) outOfPlace() count {
	var top, second count
	for _, slot := range &m.slots {
		if slot.rows > top.rows {
			top, second = slot.count, top
		} else if slot.rows > second.rows {
			second = slot.count
		}
	}
	others := m.rows - top.rows
	if top.rows < 5*max(1, second.rows) || 10*top.rows < m.rows || others < 3 || 2*m.misses < others {
		return count{}
	}
	return top
}

// rounding counts the numbers that are longer than a spreadsheet keeps.
type rounding struct {
	long, zeros int
	count       // of those with only zeros past that
}

func (r *rounding) add(cell string, line int) {
	const kept = 15
	if len(cell) <= kept || !isDigit(cell[0]) || strings.ContainsFunc(cell, func(r rune) bool { return r < '0' || r > '9' }) {
		return
	}
	cell = strings.TrimLeft(cell, "0")
	if len(cell) > kept {
		r.long++
		if strings.Trim(cell[kept:], "0") == "" {
			r.zeros += len(cell) - kept
			r.note(line)
		}
	}
}

// outOfPlace counts them if they are more than chance would give.
func (r *rounding) outOfPlace() count {
	if 2*r.rows < r.long || r.zeros < 3 {
		return count{}
	}
	return r.count
}
