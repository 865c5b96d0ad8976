package journal

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
)

// file is the journal on disk, as far as it has been read.
type file struct {
	path string

	seen   fs.FileInfo // of the file that was read
	offset int64       // of the end of the last whole entry
	lines  int         // before that
	ended  bool        // a line break precedes offset
}

// lock opens the file for appending, and keeps all others out until it is closed.
func (f *file) lock() (*lockedfile.File, error) {
	return lockedfile.OpenFile(f.path, os.O_RDWR|os.O_CREATE, 0o600)
}

// refresh hands over the entries that have been appended since the last call.
func (f *file) refresh(take func(*entry) error) error {
	info, err := os.Stat(f.path)
	switch {
	case absent(err):
		return nil
	case err == nil && os.SameFile(info, f.seen) && info.Size() == f.offset:
		return nil
	}
	var opened openFile
	if opened, err = lockedfile.Open(f.path); err != nil {
		opened, err = os.Open(f.path) // where there are no locks, nothing is appended either
	}
	if err != nil {
		return fault.Inputf("cannot read the journal: %w", err)
	}
	defer opened.Close()
	return f.read(opened, take)
}

// absent reports whether err means that no such file is, or can be, beside the key.
func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG)
}

type openFile interface {
	io.ReadSeekCloser
	Stat() (fs.FileInfo, error)
}

// read goes on where it stopped, or starts again if the file was rewritten.
func (f *file) read(opened openFile, take func(*entry) error) error {
	if f.offset > 0 && f.readOn(opened, take) == nil {
		return nil
	}
	f.seen = nil
	return f.readOn(opened, take)
}

func (f *file) readOn(opened openFile, take func(*entry) error) error {
	info, err := opened.Stat()
	if err != nil {
		return fault.Inputf("cannot read the journal: %w", err)
	}
	if !os.SameFile(info, f.seen) || info.Size() < f.offset { // another was put in its place
		f.seen, f.offset, f.lines, f.ended = info, 0, 0, true
	}
	if _, err := opened.Seek(f.offset, io.SeekStart); err != nil {
		return fault.Inputf("cannot read the journal: %w", err)
	}
	lines := bufio.NewScanner(opened)
	lines.Buffer(nil, 2*entryFormat.MaxBytes)
	lines.Split(splitLines)
	for lines.Scan() {
		line := lines.Text()
		ended := strings.ContainsAny(line, "\r\n")
		if !ended && cutShort(line) {
			break
		}
		if err := takeLine(line, take); err != nil {
			return f.errLine(err)
		}
		f.offset += int64(len(line))
		f.lines++
		f.ended = ended
	}
	if err := lines.Err(); err != nil {
		return f.errLine(err)
	}
	return nil
}

func takeLine(line string, take func(*entry) error) error {
	const byteOrderMark = "\ufeff"
	line = strings.Trim(strings.TrimPrefix(line, byteOrderMark), " \t\r\n\x00")
	if line == "" {
		return nil
	}
	e, err := parseLine(line)
	if err != nil {
		return err
	}
	return take(e)
}

func (f *file) errLine(err error) error {
	return fault.Inputf("%s: line %d: %w. Put a copy of the journal in its place, or move it away: "+
		"a new one is then started from what the archive has of this key", f.path, f.lines+1, err)
}

// splitLines keeps each line's end, in whichever form an editor has left it.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, _ error) {
	end := bytes.IndexAny(data, "\r\n") + 1
	switch {
	case end > 0 && bytes.HasPrefix(data[end-1:], []byte("\r\n")):
		end++
	case end == 0 && atEOF:
		end = len(data)
	}
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// append writes entries over whatever a kill has left after the last whole one. The
// file is locked, and has been read to there.
func (f *file) append(locked *lockedfile.File, entries []entry) error {
	if len(entries) == 0 {
		return nil
	}
	var text []byte
	if !f.ended {
		text = append(text, '\n')
	}
	for _, e := range entries {
		text = append(text, e.line()...)
	}
	if err := locked.Truncate(f.offset); err != nil {
		return err
	}
	if _, err := locked.WriteAt(text, f.offset); err != nil {
		return err
	}
	if err := locked.Sync(); err != nil {
		return err
	}
	if f.offset == 0 {
		if err := atomicfile.SyncDir(filepath.Dir(f.path)); err != nil {
			return err
		}
	}
	f.offset += int64(len(text))
	f.lines += len(entries)
	f.ended = true
	return nil
}
