package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/ascii"
)

// line is one line of decoded text.
type line struct {
	number int
	text   []byte // valid until the next line is read, unless it was looked ahead at
	end    string // LF, CRLF or CR; empty at the end of the file
}

func (l line) blank() bool { return len(bytes.TrimSpace(l.text)) == 0 }

// lines splits text into lines, checks their encoding and can look ahead.
type lines struct {
	scanner  *bufio.Scanner // nil if there are only the lines in ahead
	charset  charset
	warnings *warnings
	ahead    []line
	number   int
	err      error
	source   *failure
}

// failure remembers the error that ended a reader. A scanner hands out the
// part of a line that came before an error as if it were whole.
type failure struct {
	r   io.Reader
	err error
}

func (f *failure) Read(p []byte) (int, error) {
	n, err := f.r.Read(p)
	if err != nil && !atEnd(err) {
		f.err = err
	}
	return n, err
}

// newLines decodes data, which is in the user's encoding or in Unicode.
func (r *Reader) newLines(data *bufio.Reader) (*lines, error) {
	head, err := peek(data)
	if err != nil {
		return nil, err
	}
	cs, err := detectCharset(head, r.opts.Encoding)
	if err != nil {
		return nil, err
	}
	r.info.Encoding = cs.name
	source := &failure{r: data}
	if cs.codec != nil {
		source.r = cs.codec.NewDecoder().Reader(data)
	}
	if cs.legacy() && multibyteUTF8(head) {
		r.warnings.suggestf(optionEncoding, "the file looks like UTF-8 but is read as %s; if it is UTF-8, name no encoding", cs.name)
	}
	scanner := bufio.NewScanner(source)
	scanner.Buffer(make([]byte, bufferBytes), MaxRecordBytes+len("\r\n"))
	scanner.Split(new(splitter).split)
	return &lines{scanner: scanner, charset: cs, warnings: &r.warnings, source: source}, nil
}

// multibyteUTF8 reports whether the start of a file is UTF-8 and not just ASCII.
func multibyteUTF8(head []byte) bool {
	if len(head) == sniffBytes {
		head = head[:bytes.LastIndexAny(head, "\r\n,")+1]
	}
	return utf8.Valid(head) && utf8.RuneCount(head) < len(head)
}

// splitter cuts lines and keeps their ends. It remembers how far it has looked,
// or a long line that arrives in small reads would take quadratic time.
type splitter struct{ searched int }

func (s *splitter) split(data []byte, atEOF bool) (int, []byte, error) {
	end := s.searched + lineLength(data[s.searched:])
	rest := data[end:]
	switch {
	case len(data) == 0 || !atEOF && (len(rest) == 0 || string(rest) == "\r"):
		s.searched = end
		return 0, nil, nil
	case bytes.HasPrefix(rest, []byte("\r\n")):
		end += 2
	case len(rest) > 0:
		end++
	}
	s.searched = 0
	return end, data[:end], nil
}

// lineLength counts the bytes before the first CR or LF. It looks at a short stretch at a
// time, since a file may have only one of the two.
func lineLength(data []byte) int {
	const stretch = 256
	for start := 0; start < len(data); start += stretch {
		part := data[start:min(start+stretch, len(data))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return start + cr
		}
		if lf >= 0 {
			return start + lf
		}
	}
	return len(data)
}

// next returns the next line, or io.EOF.
func (s *lines) next() (line, error) {
	if len(s.ahead) > 0 {
		l := s.ahead[0]
		s.ahead = s.ahead[1:]
		return l, nil
	}
	return s.scan()
}

// nextFilled returns the next line that is not blank, or io.EOF.
func (s *lines) nextFilled() (line, error) {
	for {
		if l, err := s.next(); err != nil || !l.blank() {
			return l, err
		}
	}
}

// lookAhead returns the coming lines, up to about the given number and size,
// without using them up. An error waits until its line is reached.
func (s *lines) lookAhead(count, size int) []line {
	for len(s.ahead) < count && size > 0 {
		l, err := s.scan()
		if err != nil {
			break
		}
		if len(s.ahead) == 0 && l.blank() {
			continue
		}
		l.text = bytes.Clone(l.text)
		s.ahead = append(s.ahead, l)
		size -= len(l.text)
	}
	return s.ahead
}

// replay returns lines that yield sample and then end.
func replay(sample []line) *lines { return &lines{ahead: sample, err: io.EOF} }

// failed returns the error that stopped the look-ahead, if one did.
func (s *lines) failed() error {
	if atEnd(s.err) {
		return nil
	}
	return s.err
}

func (s *lines) scan() (line, error) {
	if s.err != nil {
		return line{}, s.err
	}
	s.number++
	if !s.scanner.Scan() {
		switch s.err = s.scanner.Err(); {
		case s.err == nil:
			s.err = io.EOF
		case errors.Is(s.err, bufio.ErrTooLong):
			s.err = longLine(s.number)
		}
		return line{}, s.err
	}
	text := s.scanner.Bytes()
	end := endOf(text)
	// Files that were joined end to end have byte-order marks on later lines too.
	text = bytes.TrimPrefix(text[:len(text)-len(end)], []byte("\ufeff"))
	l := line{number: s.number, text: text, end: end}
	s.err = s.check(l)
	return l, s.err
}

// endOf returns the line end of text, which is not empty.
func endOf(text []byte) string {
	switch last := len(text) - 1; {
	case text[last] == '\r':
		return "\r"
	case text[last] != '\n':
		return ""
	case last > 0 && text[last-1] == '\r':
		return "\r\n"
	}
	return "\n"
}

func (s *lines) check(l line) error {
	switch {
	case l.end == "" && s.source.err != nil:
		return s.source.err
	case len(l.text) > MaxRecordBytes:
		return longLine(l.number)
	case ascii.Printable(l.text):
		return nil
	}
	replaced := bytes.Contains(l.text, []byte(string(utf8.RuneError)))
	if !utf8.Valid(l.text) || replaced && s.charset.legacy() {
		return suggestf(optionEncoding, "line %d is not valid %s: name the file's encoding "+
			"(such as windows-1252, windows-1251, gbk, shift_jis or euc-kr), or save it as UTF-8", l.number, s.charset.name)
	}
	if replaced {
		s.warnings.suggestf(optionEncoding, lostLetters, l.number)
	}
	if bytes.IndexByte(l.text, 0) >= 0 {
		s.warnings.suggestf(optionEncoding, "line %d has a NUL character, which stays in its cell; if the file is UTF-16, name that encoding", l.number)
	}
	return nil
}

const lostLetters = "line %d has the replacement character U+FFFD: letters were lost in a conversion, " +
	"so such IDs will not match; export the file again, or read the original in its own encoding"

func longLine(number int) error {
	return fmt.Errorf("line %d is longer than the limit of %s; check that the file is a table with a record a line",
		number, byteSize(MaxRecordBytes))
}
