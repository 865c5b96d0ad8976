package table

import (
	"fmt"
	"io"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
	"github.com/vennstream/venn/producer/table/internal/workbook"
)

// Limits on input. A file past one of them is refused with an error that
// matches [ErrInput].
const (
	// DefaultMaxBytes is the default limit on the decompressed size. It fits
	// 100 million rows of 680 bytes.
	DefaultMaxBytes int64 = 64 << 30
	// MaxRecordBytes limits a line, and a record that spans several lines.
	MaxRecordBytes = 4 << 20
	// MaxColumns limits the number of columns. It is the width of a worksheet.
	MaxColumns = 16384
	// MaxBufferBytes limits a Parquet, xlsx or zip file that is compressed or
	// comes from a stream. Those formats need random access, so it is held in
	// memory. It also limits the window of zstd.
	MaxBufferBytes = 256 << 20
	// MaxRatio limits how many times compressed data may expand past 32 MiB. Any
	// [Options.MaxBytes] but the default takes its place.
	MaxRatio = 500
	// MaxParts limits the files and subfolders of a folder.
	MaxParts = 100_000

	// MaxParquetFooterBytes limits the footer of a Parquet file.
	MaxParquetFooterBytes = parquetfile.MaxFooterBytes
	// MaxParquetPageBytes limits one decoded page.
	MaxParquetPageBytes = parquetfile.MaxPageBytes
	// MaxParquetHeldBytes limits the dictionaries and current pages of all columns together.
	MaxParquetHeldBytes = parquetfile.MaxHeldBytes

	// MaxXLSXStringBytes limits a workbook's shared strings, which are held in memory.
	MaxXLSXStringBytes = workbook.MaxStringBytes
	// MaxXLSXPartBytes limits its styles, its list of sheets and any zip directory.
	MaxXLSXPartBytes = workbook.MaxPartBytes
	// MaxXLSXSheets limits the number of its sheets.
	MaxXLSXSheets = workbook.MaxSheets
)

const ratioFloor = 32 << 20

// meter counts the bytes read through it, and fails once check does.
type meter struct {
	r     io.Reader
	n     int64
	check func(n int64) error
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	m.n += int64(n)
	if m.check != nil {
		if err := m.check(m.n); err != nil {
			return 0, err
		}
	}
	return n, err
}

// checkSize checks one measure of the table's size. In a folder, the parts
// before this one count too.
func (r *Reader) checkSize(n int64) error {
	if r.size = max(r.size, n); n > r.opts.MaxBytes-r.sizeBefore {
		return suggestf(optionMaxBytes, "the input holds more than the limit of %s; raise the limit to read it", byteSize(r.opts.MaxBytes))
	}
	return nil
}

// checkExpansion checks n bytes that were decompressed from packed bytes.
func (r *Reader) checkExpansion(packed, n int64) error {
	if r.opts.MaxBytes == DefaultMaxBytes && n > ratioFloor && n/MaxRatio > packed {
		return suggestf(optionMaxBytes, "the compressed data expands more than the limit of %d times; "+
			"if that is right, give its decompressed size as the limit", MaxRatio)
	}
	return r.checkSize(n)
}

func checkWidth(line, width int) error {
	if width > MaxColumns {
		return suggestf(optionSeparator, "line %d: more than the limit of %d columns; export fewer, or check the separator", line, MaxColumns)
	}
	return nil
}

func byteSize(n int64) string {
	switch {
	case n%(1<<30) == 0:
		return fmt.Sprintf("%d GiB", n>>30)
	case n%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", n>>20)
	}
	return fmt.Sprintf("%d bytes", n)
}
