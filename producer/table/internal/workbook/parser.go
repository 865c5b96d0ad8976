package workbook

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

const maxDepth = 64

// element is the start or the end of an XML element.
type element struct {
	name, parent string
	start        bool
	attrs        []xml.Attr
}

func (e element) attr(name string) string {
	for _, a := range e.attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// parser reads XML in bounded memory: no token, and no cell's text, may be
// longer than limit.
type parser struct {
	src     io.ReadCloser
	decoder *xml.Decoder
	limit   int
	read    int      // bytes since the last token
	open    []string // the elements around the current token
	// text collects the text of cells. Callers empty it.
	text []byte
}

func newParser(src io.ReadCloser, limit int) *parser {
	p := &parser{src: src, limit: limit, open: []string{""}}
	p.decoder = xml.NewDecoder(p)
	return p
}

// Read feeds the decoder.
func (p *parser) Read(b []byte) (int, error) {
	if p.read > p.limit {
		return 0, errDamaged
	}
	n, err := p.src.Read(b)
	p.read += n
	return n, err
}

func (p *parser) tooLong() error {
	return fmt.Errorf("a row of the workbook is longer than the limit of %d MiB; remove its longest cells", p.limit>>20)
}

// next returns the next start or end of an element, or io.EOF once the whole
// part has been read and its checksum verified.
func (p *parser) next() (element, error) {
	for {
		p.read = 0
		token, err := p.decoder.RawToken()
		switch {
		case p.read > p.limit || len(p.text) > p.limit:
			return element{}, p.tooLong()
		case errors.Is(err, io.EOF) && len(p.open) == 1 && p.decoder.InputOffset() > 0:
			return element{}, io.EOF
		case err != nil || len(p.open) > maxDepth:
			return element{}, errDamaged
		}
		top := len(p.open) - 1
		switch t := token.(type) {
		case xml.StartElement:
			p.open = append(p.open, t.Name.Local)
			return element{name: t.Name.Local, parent: p.open[top], start: true, attrs: t.Attr}, nil
		case xml.EndElement:
			if top == 0 || p.open[top] != t.Name.Local {
				return element{}, errDamaged
			}
			p.open = p.open[:top]
			return element{name: t.Name.Local, parent: p.open[top-1]}, nil
		case xml.CharData:
			// rPh holds a reading aid for Japanese, which is not part of the cell.
			if p.open[top] == "v" || p.open[top] == "t" && p.open[top-1] != "rPh" {
				p.text = append(p.text, t...)
			}
		}
	}
}

func (p *parser) close() { _ = p.src.Close() } // reading reports any damage

var escapes = regexp.MustCompile(`(_x[0-9A-Fa-f]{4}_)+`)

// unescape decodes _x000D_, the form in which xlsx stores what XML cannot hold.
func unescape(s string) string {
	if !strings.Contains(s, "_x") {
		return s
	}
	return escapes.ReplaceAllStringFunc(s, func(run string) string {
		var units []uint16
		for ; run != ""; run = run[len("_x0000_"):] {
			unit, _ := strconv.ParseUint(run[2:6], 16, 16) // the pattern admits only hexadecimal
			units = append(units, uint16(unit))
		}
		return string(utf16.Decode(units))
	})
}
