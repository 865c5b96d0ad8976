package spill

import (
	"bytes"
	"container/heap"
	"iter"
)

// MinLimit is the least limit that is of use: a merge holds a block of this size
// for each run.
const MinLimit = blockSize

const (
	blockSize      = 64 << 10
	recordOverhead = 40 // its key, twice while it is sorted, and its share of a bucket
)

// Sorter sorts byte strings in bounded memory: past its limit it writes sorted
// runs to a File, and merges them as they are read.
type Sorter struct {
	dir   string
	limit int

	buffer buffer
	held   int
	file   *File
	runs   [][]Block
}

// NewSorter returns a Sorter that holds about limit bytes and spills to dir.
func NewSorter(dir string, limit int) *Sorter { return &Sorter{dir: dir, limit: limit} }

// Add takes a copy of a record.
func (s *Sorter) Add(record []byte) error {
	s.buffer.add(record)
	if s.held += len(record) + recordOverhead; s.held < s.limit {
		return nil
	}
	return s.spill()
}

func (s *Sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = NewFile(s.dir); err != nil {
			return err
		}
	}
	s.buffer.sort()
	var (
		run   []Block
		block []byte
	)
	for rest := s.buffer; len(rest.keys) > 0; {
		block = rest.take(block[:0])
		b, err := s.file.Append(block)
		if err != nil {
			return err
		}
		run = append(run, b)
	}
	s.runs, s.buffer, s.held = append(s.runs, run), buffer{keys: s.buffer.keys[:0]}, 0
	return nil
}

// All yields the records in order. They stay valid and must not be changed. It
// can be called again, also after further calls of Add.
func (s *Sorter) All() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		s.buffer.sort()
		sources := []*cursor{{buffer: s.buffer}}
		for _, run := range s.runs {
			sources = append(sources, &cursor{blocks: run})
		}
		var open cursors
		for _, c := range sources {
			if more, err := c.next(s.file); err != nil {
				yield(nil, err)
				return
			} else if more {
				open = append(open, c)
			}
		}
		for heap.Init(&open); len(open) > 0; {
			c := open[0]
			if !yield(c.record, nil) {
				return
			}
			switch more, err := c.next(s.file); {
			case err != nil:
				yield(nil, err)
				return
			case more:
				heap.Fix(&open, 0)
			default:
				heap.Pop(&open)
			}
		}
	}
}

// Close frees the records and removes the file. The Sorter is then as new.
func (s *Sorter) Close() error {
	file := s.file
	*s = Sorter{dir: s.dir, limit: s.limit}
	if file == nil {
		return nil
	}
	return file.Close()
}

// cursor is what is left of one run, in memory or in the file.
type cursor struct {
	record []byte
	buffer buffer
	block  []byte
	blocks []Block
}

// next moves to the next record, and reports whether there is one.
func (c *cursor) next(f *File) (_ bool, err error) {
	switch {
	case len(c.block) > 0:
	case len(c.buffer.keys) > 0:
		c.block = c.buffer.take(newBlock(len(c.buffer.keys)))
	case len(c.blocks) == 0:
		return false, nil
	default:
		if c.block, err = f.Read(c.blocks[0]); err != nil {
			return false, err
		}
		c.blocks = c.blocks[1:]
	}
	c.record, c.block = cutRecord(c.block)
	return true, nil
}

// cursors is a heap by next record.
type cursors []*cursor

func (h cursors) Len() int           { return len(h) }
func (h cursors) Less(i, j int) bool { return bytes.Compare(h[i].record, h[j].record) < 0 }
func (h cursors) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(x any)        { *h = append(*h, x.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
