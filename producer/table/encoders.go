package table

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"reflect"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
)

// errNotText stops a cell that JSON would alter and Parquet readers would refuse.
var errNotText = inputError{errors.New("a cell is not valid UTF-8, which this format cannot hold; use --format csv")}

type csvEncoder struct {
	out *bufio.Writer
	csv *csv.Writer // shares out, so the two can be mixed
}

func newCSVEncoder(w io.Writer, format string) csvEncoder {
	out := bufio.NewWriterSize(w, 64<<10)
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
	e := &jsonlEncoder{out: bufio.NewWriterSize(w, 64<<10), names: names}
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

// rowGroupBytes is how much text the Parquet writer holds before it writes.
const rowGroupBytes = 32 << 20

type parquetEncoder struct {
	out  *parquet.GenericWriter[any] // the schema is known only at run time
	row  parquet.Row
	held int
}

func newParquetEncoder(w io.Writer, names []string) *parquetEncoder {
	root := orderedGroup{Group: parquet.Group{}}
	for _, name := range names {
		root.Group[name] = parquet.String()
		root.fields = append(root.fields, parquet.Group{name: parquet.String()}.Fields()[0])
	}
	// Each column has a page buffer of its own, so wide tables get small ones.
	pageBytes := min(parquet.DefaultPageBufferSize, rowGroupBytes/len(names))
	return &parquetEncoder{
		out: parquet.NewGenericWriter[any](w, parquet.NewSchema("table", root), parquet.Compression(&parquet.Snappy),
			parquet.DataPageVersion(1), parquet.DataPageStatistics(false),
			parquet.DefaultEncoding(&parquet.Plain), parquet.PageBufferSize(pageBytes)),
		row: make(parquet.Row, len(names)),
	}
}

// orderedGroup keeps the order of its fields, which parquet.Group sorts by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

// GoType replaces the struct type that parquet.Group derives, which names that
// are not Go identifiers would break.
func (g orderedGroup) GoType() reflect.Type { return reflect.TypeFor[map[string]string]() }

func (e *parquetEncoder) write(cells []string) error {
	const lengthPrefix = 4
	for i, cell := range cells {
		if !utf8.ValidString(cell) {
			return errNotText
		}
		e.row[i] = parquet.ByteArrayValue([]byte(cell)).Level(0, 0, i)
		e.held += lengthPrefix + len(cell)
	}
	if _, err := e.out.WriteRows([]parquet.Row{e.row}); err != nil || e.held < rowGroupBytes {
		return err
	}
	return e.flush()
}

func (e *parquetEncoder) flush() error {
	e.held = 0
	return e.out.Flush()
}

func (e *parquetEncoder) close() error { return e.out.Close() }
