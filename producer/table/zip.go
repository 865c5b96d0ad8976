package table

import (
	"archive/zip"
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

var errDamagedZip = errors.New("the xlsx or zip file is damaged or cut short; copy or save it again")

// openZip reads a workbook, or the one table of an archive.
func (r *Reader) openZip(src *io.SectionReader) error {
	directory := &budgetReaderAt{src, MaxXLSXPartBytes}
	archive, err := zip.NewReader(directory, src.Size())
	if err != nil {
		return errDamagedZip
	}
	directory.left = math.MaxInt64
	var tables []*zip.File
	var names []string
	for _, f := range archive.File {
		switch name := strings.TrimPrefix(strings.ReplaceAll(f.Name, `\`, "/"), "./"); {
		case strings.EqualFold(strings.TrimPrefix(name, "/"), "_rels/.rels"):
			if err := r.checkFormat(formatXLSX); err != nil {
				return err
			}
			return r.openWorkbook(archive, src.Size())
		case name == "mimetype":
			return errors.New("the file is an OpenDocument file, not an xlsx workbook; save it as .xlsx or CSV")
		case name != "" && !strings.HasSuffix(name, "/") && !slices.ContainsFunc(strings.Split(name, "/"), isZipLitter):
			tables, names = append(tables, f), append(names, name)
		}
	}
	switch {
	case r.info.Compression != "":
		return errPackedTwice
	case len(tables) == 0:
		return errors.New("the zip archive holds no table")
	case len(tables) > 1:
		const shown = 3
		return fmt.Errorf("the zip archive holds %d files, such as %s; extract it, and give one table or a folder of parts",
			len(tables), quoteList(names[:min(len(names), shown)]))
	}
	return r.openEntry(tables[0], src.Size())
}

// isZipLitter reports whether a system, and not the user, added the name.
func isZipLitter(name string) bool {
	return strings.HasPrefix(name, ".") && name != ".." || name == "__MACOSX" || name == "_SUCCESS"
}

func (r *Reader) openEntry(f *zip.File, packed int64) error {
	const encrypted = 1
	if f.Flags&encrypted != 0 {
		return errors.New("the zip archive has a password; extract the table first")
	}
	r.info.Compression = "zip"
	// archive/zip fails an entry that outgrows its declared size.
	if err := r.checkExpansion(packed, int64(min(f.UncompressedSize64, math.MaxInt64))); err != nil {
		return err
	}
	open := func() (*bufio.Reader, error) {
		entry, err := f.Open()
		if errors.Is(err, zip.ErrAlgorithm) {
			return nil, errors.New("the zip archive uses a compression other than Deflate; extract the table first")
		} else if err != nil {
			return nil, errDamagedZip
		}
		return bufio.NewReaderSize(r.decompressed("zip", entry), bufferBytes), nil
	}
	data, err := open()
	if err != nil {
		return err
	}
	return r.openUnpacked(data, input{again: open, hint: formatHint(f.Name)})
}

// budgetReaderAt fails once it has read its allowance.
type budgetReaderAt struct {
	r    io.ReaderAt
	left int64
}

func (b *budgetReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	if b.left -= int64(len(p)); b.left < 0 {
		return 0, errDamagedZip
	}
	return b.r.ReadAt(p, offset)
}
