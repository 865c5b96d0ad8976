package table

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"unicode/utf8"

	"github.com/vennstream/venn/producer/table/internal/parquetfile"
)

// errNotText stops a cell that JSON would alter and Parquet readers would refuse.
var errNotText = inputError{suggestf(optionOutput, "a cell is not valid UTF-8, which this format cannot hold; write csv")}

type csvEncoder struct {
	out *bufio.Writer
	csv *csv.Writer // shares out, so the two can be mixed
}

func newCSVEncoder(w io.Writer, format string) csvEncoder {
	out := bufio.NewWriterSize(w, bufferBytes)
	e := csvEncoder{out, csv.NewWriter(out)}
	if format == formatTSV {
		e.csv.Comma = '\t'
	}
	return e
}

func (e csvEncoder) write(cells []string) error {
	if len(cells) == 1 && cells[0] == "" {
		_, err := e.out.WriteString("\"\"\n") // readers skip a blank line
		return err
	}
	return e.csv.Write(cells)
}

func (e csvEncoder) flush() error { return e.out.Flush() }
func (e csvEncoder) close() error { return e.flush() }

type jsonlEncoder struct {
	out   *bufio.Writer
	names []string
	line  bytes.Buffer
	json  *json.Encoder // writes to line
}

func newJSONLEncoder(w io.Writer, names []string) *jsonlEncoder {
	e := &jsonlEncoder{out: bufio.NewWriterSize(w, bufferBytes), names: names}
	e.json = json.NewEncoder(&e.line)
	e.json.SetEscapeHTML(false)
	return e
}

func (e *jsonlEncoder) write(cells []string) error {
	e.line.Reset()
	before := byte('{')
	for i, cell := range cells {
		if err := e.add(before, e.names[i]); err != nil {
			return err
		}
		if err := e.add(':', cell); err != nil {
			return err
		}
		before = ','
	}
	e.line.WriteString("}\n")
	_, err := e.out.Write(e.line.Bytes())
	return err
}

// add appends a punctuation mark and a string to the line.
func (e *jsonlEncoder) add(mark byte, s string) error {
	if !utf8.ValidString(s) {
		return errNotText
	}
	e.line.WriteByte(mark)
	if err := e.json.Encode(s); err != nil {
		return err
	}
	e.line.Truncate(e.line.Len() - 1) // Encode ends with a newline
	return nil
}

func (e *jsonlEncoder) flush() error { return e.out.Flush() }
func (e *jsonlEncoder) close() error { return e.flush() }

type parquetEncoder struct{ out *parquetfile.Writer }

func (e parquetEncoder) write(cells []string) error {
	for _, cell := range cells {
		if !utf8.ValidString(cell) {
			return errNotText
		}
	}
	return e.out.Write("", cells)
}

func (e parquetEncoder) flush() error { return e.out.Flush() }
func (e parquetEncoder) close() error { return e.out.Close() }
