// Package table reads and writes the files that clients keep their records in.
//
// [Open] and [NewReader] read CSV, TSV, plain lists, JSON Lines, Parquet and
// xlsx, each of them also inside gzip, zstd, bzip2 or zip, and Open reads a
// folder of parts. They detect the format, the encoding, the separator and the
// header, and refuse what they would have to guess.
// Every cell is text: 007 stays 007, long integers stay exact and null is empty.
//
// [NewWriter] writes CSV, TSV, JSON Lines and Parquet. [Reader.Copy] writes
// chosen rows of a table with the types that they had.
//
// Errors and warnings name the line and the fix. They never quote a data cell.
package table

import (
	"fmt"
	"path/filepath"
	"strings"
)

const (
	formatCSV     = "csv"
	formatTSV     = "tsv"
	formatList    = "list"
	formatJSONL   = "jsonl"
	formatParquet = "parquet"
	formatXLSX    = "xlsx"
)

// Options say how to read a table. The zero value detects everything.
type Options struct {
	// Format is csv, tsv, list, jsonl, parquet or xlsx. Empty detects it from
	// the content and the file's extension.
	Format string
	// Encoding names the encoding of text without a byte-order mark, such as
	// windows-1252 or shift_jis. Empty means UTF-8, or UTF-16 where that is evident.
	Encoding string
	// Separator is one character, or comma, semicolon, tab, pipe or space.
	// Empty detects one of the first four.
	Separator string
	// Sheet names the worksheet of an xlsx file. Empty takes the first visible
	// sheet that has Columns, and warns if another has them too.
	Sheet string
	// Columns are the columns the caller will ask for. They locate the header
	// below title rows and settle the separator. In JSON Lines a name such as
	// user.id adds a column for that field of a nested object.
	Columns []string
	// NoHeader says that the first row is data. The columns are named 1, 2, 3
	// and so on; a lone column is named id, or by the one name in Columns.
	NoHeader bool
	// MaxBytes limits the decompressed size. Zero means [DefaultMaxBytes].
	MaxBytes int64
}

// Row is one record of a table.
type Row struct {
	// Line is where the record starts, counted from 1: a line of text, a row
	// of a worksheet or a row of a Parquet file. In a folder the count runs on
	// from part to part.
	Line int
	// Cells has a cell for each column. The caller may keep it.
	Cells []string
	// Copy is the row for [Copier.Write], once [Reader.Copy] has been called.
	// Its strings may hold any bytes.
	Copy []string
}

// Info says how a table was read. Fields that do not apply are zero.
type Info struct {
	Format    string
	Encoding  string
	Separator string
	Sheet     string
	Gzip      bool
	// Compression is gzip, zstd, bzip2 or zip.
	Compression string
	// Parts counts the files of a folder. The other fields describe the first.
	Parts int
	// HeaderLine is the line that holds the column names.
	HeaderLine int
	// Warnings are complete once the rows have been read.
	Warnings []string
}

// String summarises i, as in "csv, utf-8, separator semicolon, header on line 3".
// It leaves out the warnings.
func (i Info) String() string {
	parts := []string{i.Format}
	if i.Parts > 0 {
		parts = append(parts, plural(i.Parts, "part"))
	}
	if i.Gzip {
		parts = append(parts, "gzip")
	} else if i.Compression != "" {
		parts = append(parts, i.Compression)
	}
	if i.Encoding != "" {
		parts = append(parts, i.Encoding)
	}
	if i.Separator != "" {
		parts = append(parts, "separator "+separatorName(i.Separator))
	}
	if i.Sheet != "" {
		parts = append(parts, fmt.Sprintf("sheet %q", i.Sheet))
	}
	switch {
	case i.HeaderLine > 1:
		parts = append(parts, fmt.Sprintf("header on line %d", i.HeaderLine))
	case i.HeaderLine == 0 && i.Format != formatJSONL && i.Format != formatParquet:
		parts = append(parts, "no header")
	}
	return strings.Join(parts, ", ")
}

// FormatOf returns the output format that the extension of path stands for:
// csv, tsv, jsonl or parquet, or "" for any other extension.
func FormatOf(path string) string {
	switch format := formatByExtension(path); format {
	case formatCSV, formatTSV, formatJSONL, formatParquet:
		return format
	}
	return ""
}

func formatByExtension(path string) string {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv":
		return formatCSV
	case ".tsv", ".tab":
		return formatTSV
	case ".txt", ".list":
		return formatList
	case ".jsonl", ".ndjson":
		return formatJSONL
	case ".parquet", ".pq":
		return formatParquet
	}
	return ""
}
