package spill

import (
	"bytes"
	"container/heap"
	"encoding/binary"
	"iter"
	"slices"
)

// MinLimit is the least limit that is of use: a merge holds a block of this size
// for each run.
const MinLimit = blockSize

const (
	blockSize      = 64 << 10
	recordOverhead = 40 // a slice header and the allocator's rounding
)

// Sorter sorts byte strings in bounded memory: past its limit it writes sorted
// runs to a File, and merges them as they are read.
type Sorter struct {
	dir   string
	limit int

	records [][]byte
	held    int
	file    *File
	runs    [][]Block
}

// NewSorter returns a Sorter that holds about limit bytes and spills to dir.
func NewSorter(dir string, limit int) *Sorter { return &Sorter{dir: dir, limit: limit} }

// Add takes a record, which the caller must not change afterwards.
func (s *Sorter) Add(record []byte) error {
	s.records = append(s.records, record)
	if s.held += cap(record) + recordOverhead; s.held < s.limit {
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
	slices.SortFunc(s.records, bytes.Compare)
	var (
		run   []Block
		block []byte
	)
	for i, record := range s.records {
		block = append(binary.AppendUvarint(block, uint64(len(record))), record...)
		if len(block) >= blockSize || i == len(s.records)-1 {
			b, err := s.file.Append(block)
			if err != nil {
				return err
			}
			run, block = append(run, b), block[:0]
		}
	}
	clear(s.records)
	s.runs, s.records, s.held = append(s.runs, run), s.records[:0], 0
	return nil
}

// All yields the records in order. They stay valid and must not be changed. It
// can be called again, also after further calls of Add.
func (s *Sorter) All() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		slices.SortFunc(s.records, bytes.Compare)
		sources := []*cursor{{records: s.records}}
		for _, run := range s.runs {
			sources = append(sources, &cursor{blocks: run})
		}
		var open cursors
		for _, c := range sources {
			if more, err := c.fill(s.file); err != nil {
				yield(nil, err)
				return
			} else if more {
				open = append(open, c)
			}
		}
		for heap.Init(&open); len(open) > 0; {
			c := open[0]
			if !yield(c.records[0], nil) {
				return
			}
			c.records = c.records[1:]
			switch more, err := c.fill(s.file); {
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

// Close frees the records and removes the file.
func (s *Sorter) Close() error {
	file := s.file
	if s.records, s.runs, s.file = nil, nil, nil; file == nil {
		return nil
	}
	return file.Close()
}

// cursor is what is left of one run.
type cursor struct {
	records [][]byte
	blocks  []Block
}

// fill reads the next block if need be, and reports whether a record is left.
func (c *cursor) fill(f *File) (bool, error) {
	if len(c.records) == 0 && len(c.blocks) > 0 {
		data, err := f.Read(c.blocks[0])
		if err != nil {
			return false, err
		}
		for c.records, c.blocks = nil, c.blocks[1:]; len(data) > 0; {
			size, n := binary.Uvarint(data)
			c.records, data = append(c.records, data[n:][:size:size]), data[n:][size:]
		}
	}
	return len(c.records) > 0, nil
}

// cursors is a heap by next record.
type cursors []*cursor

func (h cursors) Len() int           { return len(h) }
func (h cursors) Less(i, j int) bool { return bytes.Compare(h[i].records[0], h[j].records[0]) < 0 }
func (h cursors) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(x any)        { *h = append(*h, x.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
