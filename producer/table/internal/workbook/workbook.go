// Package workbook reads the worksheets of an xlsx file as text.
//
// It streams the XML itself, because excelize's row iterator takes damaged XML
// for the end of a sheet, does not tell a cell's type or format, and keeps a
// large sheet either whole in memory or in a temporary file. excelize parses
// cell references and applies number formats.
package workbook

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// Fixed limits on a workbook.
const (
	MaxStringBytes = 512 << 20 // the XML of the shared strings, which are held in memory
	MaxPartBytes   = 32 << 20  // the zip directory, the styles and the list of sheets
	MaxSheets      = 1024
)

// Config holds the caller's limits and takes its warnings.
type Config struct {
	MaxRowBytes int
	// CheckSize is given a compressed and a decompressed size, and refuses
	// those that are too large.
	CheckSize func(packed, size int64) error
	Warnf     func(format string, args ...any)
}

// errDamaged replaces the errors of the XML decoder, which may quote data.
var errDamaged = errors.New("the xlsx file is damaged or cut short; copy or save it again")

// Sheet is a worksheet.
type Sheet struct {
	Name   string
	Hidden bool
	part   string
}

// Workbook is an open xlsx file.
type Workbook struct {
	// Sheets are the worksheets in the order of their tabs.
	Sheets []Sheet

	config   Config
	parts    map[string]*zip.File // by lower-case name
	opened   map[*zip.File]bool
	size     int64 // of the opened parts, decompressed
	packed   int64 // of the file
	strings  sharedStrings
	formats  []numberFormat // by style
	date1904 bool
	masks    masks
}

// Open reads the list of sheets, the styles and the shared strings of an archive
// that takes up the given number of bytes.
func Open(archive *zip.Reader, packed int64, config Config) (*Workbook, error) {
	w := &Workbook{config: config, parts: map[string]*zip.File{}, opened: map[*zip.File]bool{}, packed: packed}
	for _, f := range archive.File {
		w.parts[partName("", f.Name)] = f
	}
	root, err := w.links("")
	if err != nil {
		return nil, err
	}
	main := root.ofType("officeDocument")
	if !strings.HasSuffix(main, ".xml") {
		return nil, errNotWorkbook
	}
	links, err := w.links(main)
	if err != nil {
		return nil, err
	}
	if err := w.readSheets(main, links); err != nil {
		return nil, err
	}
	if err := w.readStyles(links.ofType("styles")); err != nil {
		return nil, err
	}
	return w, w.readStrings(links.ofType("sharedStrings"))
}

var errNotWorkbook = errors.New("the file is an office document but not an xlsx workbook; save the table as .xlsx or CSV")

// partName resolves target against the folder dir.
func partName(dir, target string) string {
	target = strings.ReplaceAll(strings.ToLower(target), `\`, "/")
	if strings.HasPrefix(target, "/") {
		dir = ""
	}
	return path.Join("/", dir, target)
}

// open starts to read a part. archive/zip fails a part that outgrows its
// declared size, so the limits can be checked on that.
func (w *Workbook) open(name string, limit int64) (*parser, error) {
	f := w.parts[name]
	if f == nil || f.UncompressedSize64 > 1<<50 {
		return nil, errDamaged
	}
	size := int64(f.UncompressedSize64)
	if size > limit {
		return nil, fmt.Errorf("the workbook's part %.80q is over the limit of %d MiB; save the sheet as CSV", name, limit>>20)
	}
	if !w.opened[f] {
		w.opened[f] = true
		w.size += size
	}
	if err := w.config.CheckSize(w.packed, w.size); err != nil {
		return nil, err
	}
	r, err := f.Open()
	if err != nil {
		return nil, errDamaged
	}
	return newParser(r, w.config.MaxRowBytes), nil
}

// each visits the starts of the elements of a small part.
func (w *Workbook) each(name string, visit func(element)) error {
	return w.walk(name, MaxPartBytes, func(_ *parser, e element) {
		if e.start {
			visit(e)
		}
	})
}

// walk visits the start and the end of each element of a part.
func (w *Workbook) walk(name string, limit int64, visit func(*parser, element)) error {
	p, err := w.open(name, limit)
	if err != nil {
		return err
	}
	defer p.close()
	for {
		e, err := p.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		visit(p, e)
	}
}

// link is a relationship from one part to another.
type link struct{ id, kind, part string }

type links []link

func (ls links) ofType(kind string) string {
	for _, l := range ls {
		if l.kind == kind {
			return l.part
		}
	}
	return ""
}

// links reads the relationships of a part, or of the package for "".
func (w *Workbook) links(part string) (links, error) {
	dir, file := path.Split(part)
	name := partName(dir, "_rels/"+file+".rels")
	if w.parts[name] == nil {
		return nil, errNotWorkbook
	}
	var found links
	err := w.each(name, func(e element) {
		if e.name == "Relationship" && e.attr("Target") != "" {
			found = append(found, link{e.attr("Id"), path.Base(e.attr("Type")), partName(dir, e.attr("Target"))})
		}
	})
	return found, err
}

func (w *Workbook) readSheets(main string, ls links) error {
	parts := map[string]string{}
	for _, l := range ls {
		if l.kind == "worksheet" { // a chart can have a tab too
			parts[l.id] = l.part
		}
	}
	err := w.each(main, func(e element) {
		switch part := parts[e.attr("id")]; {
		case e.name == "workbookPr" && e.parent == "workbook":
			w.date1904 = e.attr("date1904") == "1" || e.attr("date1904") == "true"
		case e.name == "sheet" && part != "":
			state := e.attr("state")
			w.Sheets = append(w.Sheets, Sheet{unescape(e.attr("name")), state != "" && state != "visible", part})
			delete(parts, e.attr("id"))
		}
	})
	switch {
	case err != nil:
		return err
	case len(w.Sheets) == 0:
		return errNotWorkbook
	case len(w.Sheets) > MaxSheets:
		return fmt.Errorf("the workbook has more than the limit of %d sheets; save the sheet by itself", MaxSheets)
	}
	return nil
}

// Close releases the workbook. It does not close the source.
func (w *Workbook) Close() error { return w.masks.close() }
