package spill

import "bytes"

// Merge is one pass over the records of a Sorter.
type Merge struct {
	file *File
	open []*cursor // a heap by next record
	err  error
}

// cursor is what is left of one run.
type cursor struct {
	head   uint64 // of the record
	record []byte
	block  []byte
	rest   run
}

func newMerge(file *File, runs []run) *Merge {
	m := &Merge{file: file}
	for _, r := range runs {
		c := &cursor{rest: r}
		if m.advance(c) {
			m.open = append(m.open, c)
		}
	}
	for i := len(m.open)/2 - 1; i >= 0; i-- {
		m.sink(i)
	}
	return m
}

// Next returns the next record, or nil after the last. It stays valid and must not be changed.
func (m *Merge) Next() ([]byte, error) {
	if m.err != nil || len(m.open) == 0 {
		return nil, m.err
	}
	record := m.open[0].record
	if !m.advance(m.open[0]) {
		last := len(m.open) - 1
		m.open[0] = m.open[last]
		m.open = m.open[:last]
	}
	m.sink(0)
	return record, nil
}

// advance moves a cursor to its next record, and reports whether there is one.
func (m *Merge) advance(c *cursor) bool {
	switch {
	case len(c.block) > 0:
	case len(c.rest.held) > 0:
		c.block = c.rest.held[0]
		c.rest.held = c.rest.held[1:]
	case len(c.rest.spilled) == 0:
		return false
	default:
		block, err := m.file.Read(c.rest.spilled[0])
		if err != nil {
			m.err = err
			return false
		}
		c.block = block
		c.rest.spilled = c.rest.spilled[1:]
	}
	c.record, c.block = cutRecord(c.block)
	c.head = headOf(c.record)
	return true
}

// sink is heap.Fix without its calls through an interface, which cost more than the comparing.
func (m *Merge) sink(i int) {
	h := m.open
	for child := 2*i + 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if !h[child].before(h[i]) {
			return
		}
		h[i], h[child] = h[child], h[i]
		i = child
	}
}

func (c *cursor) before(d *cursor) bool {
	if c.head != d.head {
		return c.head < d.head
	}
	return bytes.Compare(c.record, d.record) < 0
}
