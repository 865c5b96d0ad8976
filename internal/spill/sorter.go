package spill

import "iter"

// MinLimit is the least limit that is of use: a merge holds a block of this size
// for each run.
const MinLimit = blockSize

const recordOverhead = 12 // its length, its key and its share of a pile

// Sorter sorts byte strings in bounded memory: past its limit it writes sorted
// runs to a File, and merges them as they are read.
type Sorter struct {
	dir   string
	limit int

	buffer buffer
	held   int // bytes, in the buffer and in the runs that are in memory
	file   *File
	runs   []run
}

// run is a sorted sequence of blocks, in memory or in the file.
type run struct {
	held    [][]byte
	spilled []Block
}

// NewSorter returns a Sorter that holds about limit bytes and spills to dir.
func NewSorter(dir string, limit int) *Sorter { return &Sorter{dir: dir, limit: limit} }

// Add takes a copy of a record.
func (s *Sorter) Add(record []byte) error {
	s.buffer.add(record)
	s.held += len(record) + recordOverhead
	if s.held < s.limit {
		return nil
	}
	return s.spill()
}

// spill moves all that is in memory to the file.
func (s *Sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = NewFile(s.dir); err != nil {
			return err
		}
	}
	for i := range s.runs {
		for r := &s.runs[i]; len(r.held) > 0; r.held = r.held[1:] {
			if err := s.write(r, r.held[0]); err != nil {
				return err
			}
			r.held[0] = nil
		}
	}
	var r run
	err = s.buffer.drain(blockSize, func(block []byte) ([]byte, error) { return block[:0], s.write(&r, block) })
	s.runs = append(s.runs, r)
	s.held = 0
	return err
}

func (s *Sorter) write(r *run, block []byte) error {
	b, err := s.file.Append(block)
	if err == nil {
		r.spilled = append(r.spilled, b)
	}
	return err
}

func (s *Sorter) settle() {
	var r run
	_ = s.buffer.drain(heldBlockSize, func(block []byte) ([]byte, error) { // which cannot fail
		r.held = append(r.held, block)
		return s.buffer.emptyBlock(heldBlockSize), nil
	})
	s.runs = append(s.runs, r)
	s.buffer.spare = nil
}

// Merge starts a pass over the records in order. There can be many passes, and further
// calls of Add between them.
func (s *Sorter) Merge() *Merge {
	if s.buffer.buckets != nil {
		s.settle()
	}
	return newMerge(s.file, s.runs)
}

// All yields the records of a new Merge.
func (s *Sorter) All() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		m := s.Merge()
		for {
			record, err := m.Next()
			if record == nil && err == nil {
				return
			}
			if !yield(record, err) || err != nil {
				return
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
