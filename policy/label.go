package policy

import (
	"math"
	"slices"
	"strconv"
	"time"
)

// labelPrefix versions the label format, on which stored batches and grants depend.
const labelPrefix = "venn/v1/"

// Labels returns the strings that the scheme hashes for s, sorted and distinct:
// one for each attribute, and for a value that can be compared, one for each
// block that holds it (at most 16 for an integer and 11 for a date).
func (s Set) Labels() []string {
	labels := make([]string, 0, len(s))
	for _, a := range s {
		labels = append(labels, a.label())
		name, value := a.split()
		if sc, v := parseValue(value); sc != nil {
			for _, block := range sc.blocks(v) {
				labels = append(labels, sc.label(name, block))
			}
		}
	}
	slices.Sort(labels)
	return slices.Compact(labels)
}

func (a Attribute) label() string { return labelPrefix + "attr/" + string(a) }

// A span is the values from lo to hi, inclusive. It is empty if lo > hi.
type span struct{ lo, hi int64 }

func (s span) has(v int64) bool { return s.lo <= v && v <= s.hi }

// A band is a span cut into aligned blocks of the widest size, each of those
// into four, and so on down to single values.
type band struct {
	span
	widest int64 // a power of 4
}

// A scale is a kind of comparable value, numbered from 0. Everyday values lie
// in narrow bands, where they need few labels, and a comparison with them
// covers each other band with a single leaf.
type scale struct {
	kind   string // as written in labels
	noun   string // as written in explanations
	bands  []band // ascending, without gaps
	format func(int64) string
}

// Days are numbered from 0000-01-01.
const (
	secondsPerDay = 24 * 60 * 60
	unixEpochDay  = 719528  // 1970-01-01
	lastDay       = 3652424 // 9999-12-31
)

var integers = &scale{
	kind: "int",
	noun: "integer",
	bands: []band{
		{span{0, 15}, 1 << 2},
		{span{16, 255}, 1 << 6},
		{span{256, 4095}, 1 << 10},
		{span{4096, 65535}, 1 << 14},
		{span{65536, math.MaxUint32}, 1 << 28},
	},
	format: func(v int64) string { return strconv.FormatInt(v, 10) },
}

var dates = &scale{
	kind: "date",
	noun: "date",
	bands: []band{
		{span{0, 45<<14 - 1}, 1 << 18},
		{span{45 << 14, 46<<14 - 1}, 1 << 12}, // August 2018 to June 2063
		{span{46 << 14, lastDay}, 1 << 18},
	},
	format: func(day int64) string { return dayStart(day).Format(time.DateOnly) },
}

func dayStart(day int64) time.Time {
	return time.Unix((day-unixEpochDay)*secondsPerDay, 0).UTC()
}

// dayNumber returns the UTC day of t, or the nearest day on the scale.
func dayNumber(t time.Time) int64 {
	switch {
	case t.Before(dayStart(0)):
		return 0
	case t.After(dayStart(lastDay)):
		return lastDay
	}
	return (t.Unix() + unixEpochDay*secondsPerDay) / secondsPerDay
}

// parseValue returns the scale of text and its number there, or a nil scale if
// text cannot be compared.
func parseValue(text string) (*scale, int64) {
	if v, err := strconv.ParseUint(text, 10, 32); err == nil {
		return integers, int64(v)
	}
	if t, err := time.Parse(time.DateOnly, text); err == nil {
		return dates, dayNumber(t)
	}
	return nil, 0
}

func (sc *scale) last() int64 { return sc.bands[len(sc.bands)-1].hi }

// label names a block of values. The name comes last and no other field holds
// a slash, so two labels are equal only if all their fields are.
func (sc *scale) label(name string, block span) string {
	return labelPrefix + sc.kind + "/" + sc.format(block.lo) + ".." + sc.format(block.hi) + "/" + name
}

// blocks returns the nested blocks that hold v, from its band down to v alone.
func (sc *scale) blocks(v int64) []span {
	b := sc.bands[slices.IndexFunc(sc.bands, func(b band) bool { return b.has(v) })]
	blocks := []span{b.span}
	for size := b.widest; size > 0; size /= 4 {
		lo := v - v%size
		blocks = append(blocks, span{max(lo, b.lo), min(lo+size-1, b.hi)})
	}
	return blocks
}

// cover returns the fewest blocks whose union is s, in ascending order.
func (sc *scale) cover(s span) []span {
	var cover []span
	for v := s.lo; v <= s.hi; {
		blocks := sc.blocks(v)
		widest := blocks[slices.IndexFunc(blocks, func(b span) bool { return b.lo == v && b.hi <= s.hi })]
		cover = append(cover, widest)
		v = widest.hi + 1
	}
	return cover
}
