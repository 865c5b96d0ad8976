package table_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/vennstream/venn/producer/table"
)

func parquetOf[T any](t testing.TB, rows []T, options ...parquet.WriterOption) string {
	t.Helper()
	var out bytes.Buffer
	check(t, parquet.Write(&out, rows, options...))
	return out.String()
}

// parquetValue returns a file with one value in the column id.
func parquetValue(t testing.TB, node parquet.Node, v parquet.Value) string {
	t.Helper()
	var out bytes.Buffer
	w := parquet.NewWriter(&out, parquet.NewSchema("t", parquet.Group{"id": node}))
	_, err := w.WriteRows([]parquet.Row{{v.Level(0, 0, 0)}})
	check(t, err)
	check(t, w.Close())
	return out.String()
}

func TestParquetTypes(t *testing.T) {
	moment := time.Date(1969, 7, 20, 20, 17, 40, 500e6, time.UTC)
	fixed := func(s string) parquet.Value { return parquet.FixedLenByteArrayValue([]byte(s)) }
	text := func(s string) parquet.Value { return parquet.ByteArrayValue([]byte(s)) }
	for _, c := range []struct {
		node          parquet.Node
		value         parquet.Value
		want, warning string
	}{
		{parquet.String(), text("007"), "007", ""},
		{parquet.Optional(parquet.Int(64)), parquet.NullValue(), "", ""},
		{parquet.Int(64), parquet.Int64Value(math.MinInt64), "-9223372036854775808", ""},
		{parquet.Int(32), parquet.Int32Value(-1), "-1", ""},
		{parquet.Uint(64), parquet.Int64Value(-1), "18446744073709551615", ""},
		{parquet.Uint(32), parquet.Int32Value(-1), "4294967295", ""},
		{parquet.Decimal(2, 9, parquet.Int32Type), parquet.Int32Value(-5), "-0.05", ""},
		{parquet.Decimal(0, 20, parquet.FixedLenByteArrayType(9)), fixed("\x01\x00\x00\x00\x00\x00\x00\x00\x01"), "18446744073709551617", ""},
		{parquet.Decimal(1, 4, parquet.FixedLenByteArrayType(2)), fixed("\xff\x00"), "-25.6", ""},
		{parquet.Date(), parquet.Int32Value(-1), "1969-12-31", ""},
		{parquet.Time(parquet.Millisecond), parquet.Int32Value(3_723_000), "01:02:03", ""},
		{parquet.Timestamp(parquet.Microsecond), parquet.Int64Value(moment.UnixMicro()), "1969-07-20T20:17:40.5Z", "timestamps"},
		{parquet.TimestampAdjusted(parquet.Nanosecond, false), parquet.Int64Value(1), "1970-01-01T00:00:00.000000001", "timestamps"},
		{parquet.Leaf(parquet.Int96Type), parquet.Int96Value(deprecated.Int96{1e9, 0, 2451545}), "2000-01-01T00:00:01", "timestamps"},
		{parquet.UUID(), fixed("0123456789abcdef"), "30313233-3435-3637-3839-616263646566", ""},
		{parquet.Leaf(parquet.BooleanType), parquet.BooleanValue(true), "true", ""},
		{parquet.Leaf(parquet.FloatType), parquet.FloatValue(0.1), "0.1", ""},
		{parquet.Leaf(parquet.DoubleType), parquet.DoubleValue(123456789012), "123456789012", ""},
		{parquet.Leaf(parquet.DoubleType), parquet.DoubleValue(1.2e17), "120000000000000000", "digits are lost"},
		{parquet.Leaf(parquet.ByteArrayType), text("é"), "é", ""},
		{parquet.Leaf(parquet.ByteArrayType), text("\xff\x01"), "ff01", "hexadecimal"},
	} {
		got := read(t, "-", parquetValue(t, c.node, c.value), ask("id"))
		got.wantCells(t, [][]string{{"id"}, {c.want}})
		got.wantWarning(t, c.warning)
	}
	read(t, "-", parquetValue(t, parquet.String(), text("secret\xff")), ask("id")).wantRefusal(t, "row 1", "UTF-8")
}

type place struct {
	Zip string `parquet:"zip"`
}

type nested struct {
	Tags  []string  `parquet:"tags,list"`
	Grid  [][]int32 `parquet:"grid,list"`
	Place *place    `parquet:"place,optional"`
}

var nestedRows = []nested{{[]string{"a", `"`}, [][]int32{{1, 2}, {}, {3}}, &place{"007"}}, {}}

func TestParquetNesting(t *testing.T) {
	read(t, "-", parquetOf(t, nestedRows), ask("place.zip")).
		wantCells(t, grid(`tags|grid|place.zip / ["a","\""]|[[1,2],[],[3]]|007 / []|[]|`))
}

// encodings has a column in each encoding.
type encodings struct {
	Plain  string `parquet:"plain,plain"`
	Length string `parquet:"length"`
	Prefix string `parquet:"prefix,delta"`
	Dict   string `parquet:"dict,dict,optional"`
	Delta  int64  `parquet:"delta,delta"`
	Flag   bool   `parquet:"flag"`
}

func encodedRows(n int) (rows []encodings, want [][]string) {
	want = grid("plain|length|prefix|dict|delta|flag")
	for i := range int64(n) {
		id, few := fmt.Sprintf("secret%05d", i*7), strings.Repeat("x", int(i%3))
		rows = append(rows, encodings{id, id, id, few, i * i, i%5 == 0})
		want = append(want, []string{id, id, id, few, fmt.Sprint(i * i), fmt.Sprint(i%5 == 0)})
	}
	return rows, want
}

var codecs = []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}

func TestParquetCodecsAndPages(t *testing.T) {
	rows, want := encodedRows(700)
	for _, codec := range codecs {
		for version := 1; version <= 2; version++ {
			data := parquetOf(t, rows, parquet.Compression(codec), parquet.DataPageVersion(version),
				parquet.PageBufferSize(2000), parquet.MaxRowsPerRowGroup(400))
			read(t, "a.parquet", data, ask("plain")).wantCells(t, want)
		}
	}
	rows, want = encodedRows(8000) // a stream of several blocks
	data := parquetOf(t, rows)
	read(t, "-", data, ask("plain")).wantCells(t, want)
	packed := gzipped(t, data)
	read(t, "-", packed[:len(packed)-4], ask("plain")).wantRefusal(t, "gzip")
}

// handmade returns a file of one string column whose pages are as given. Each
// header gets its compressed size from its body.
func handmade(t testing.TB, codec format.CompressionCodec, rows int64, headers []format.PageHeader, bodies ...string) string {
	t.Helper()
	data := []byte("PAR1")
	for i, header := range headers {
		header.CompressedPageSize = int32(len(bodies[i]))
		b, err := thrift.Marshal(new(thrift.CompactProtocol), &header)
		check(t, err)
		data = append(append(data, b...), bodies[i]...)
	}
	model := written(t, "parquet", grid("id / 1"))
	file, err := parquet.OpenFile(strings.NewReader(model), int64(len(model)))
	check(t, err)
	group := &file.Metadata().RowGroups[0]
	chunk := &group.Columns[0].MetaData
	group.NumRows, chunk.Codec, chunk.TotalCompressedSize = rows, codec, int64(len(data)-4)
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), file.Metadata())
	check(t, err)
	return withFooter(string(data), string(footer))
}

func withFooter(body, footer string) string {
	return body + footer + string(binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))) + "PAR1"
}

func dataPage(size, values int32, encoding format.Encoding) []format.PageHeader {
	return []format.PageHeader{{Type: format.DataPage, UncompressedPageSize: size,
		DataPageHeader: thrift.New(format.DataPageHeader{NumValues: values, Encoding: encoding})}}
}

func TestParquetThatLiesIsRefusedCheaply(t *testing.T) {
	const one, huge = "\x06\x00\x00\x00secret", "\xfe\xff\xff\xff\x07"
	page := dataPage(10, 1, format.Plain)
	read(t, "-", handmade(t, format.Uncompressed, 1, page, one), ask("id")).wantCells(t, grid("id / secret"))

	indexed := slices.Concat([]format.PageHeader{{Type: format.DictionaryPage, UncompressedPageSize: 10,
		DictionaryPageHeader: thrift.New(format.DictionaryPageHeader{NumValues: 1})}}, dataPage(7, 1, format.RLEDictionary))
	zeros := make([]byte, 32<<20)
	zstdBomb, err := parquet.Zstd.Encode(nil, zeros)
	check(t, err)
	for name, c := range map[string]struct{ data, want string }{
		"cut short":       {written(t, "parquet", grid("id / secret"))[:60], "damaged"},
		"rows missing":    {handmade(t, format.Uncompressed, 2, page, one), "row 2"},
		"rows left over":  {handmade(t, format.Uncompressed, 1, dataPage(20, 2, format.Plain), one+one), "damaged"},
		"row count":       {handmade(t, format.Uncompressed, 1<<39, page, one), "--max-input"},
		"page size":       {handmade(t, format.Snappy, 1, dataPage(1<<30, 1, format.Plain), one), "256 MiB"},
		"value count":     {handmade(t, format.Uncompressed, 1, dataPage(10, 1<<30, format.Plain), one), "256 MiB"},
		"snappy length":   {handmade(t, format.Snappy, 1, page, huge), "damaged"},
		"gzip bomb":       {handmade(t, format.Gzip, 1, page, strings.Repeat(gzipped(t, string(zeros[:1<<20])), 100)), "damaged"},
		"zstd bomb":       {handmade(t, format.Zstd, 1, page, string(zstdBomb)), "damaged"},
		"broken lz4":      {handmade(t, format.Lz4Raw, 1, page, "\xff\xff"), "damaged"},
		"unknown codec":   {handmade(t, format.LZO, 1, page, one), "LZO"},
		"run length":      {handmade(t, format.Uncompressed, 1, indexed, one, "\x01"+huge+"\x00"), "damaged"},
		"delta count":     {handmade(t, format.Uncompressed, 1, dataPage(9, 1, format.DeltaByteArray), "\x80\x01\x04"+huge+"\x00"), "damaged"},
		"footer list":     {withFooter("PAR1\x00", "\x15\x02\x19\xfc"+huge), "damaged"},
		"footer nesting":  {withFooter("PAR1\x00", strings.Repeat("\xfc", 1<<20)), "damaged"},
		"footer of empty": {withFooter("PAR1\x00", "\x49\xfc\x80\x80\x40"+string(zeros[:1<<20+1])), "larger row groups"},
	} {
		t.Run(name, func(t *testing.T) {
			wantCheap(t, 24, func() { read(t, "-", c.data, ask("id")).wantRefusal(t, c.want) })
		})
	}
}

func TestParquetLimits(t *testing.T) {
	long := written(t, "parquet", [][]string{{"id"}, {strings.Repeat("x", table.MaxRecordBytes+1)}})
	read(t, "-", long, ask("id")).wantRefusal(t, "row 1", "4 MiB")

	type word struct {
		ID string `parquet:"id,dict"`
	}
	repeated := parquetOf(t, slices.Repeat([]word{{strings.Repeat("x", 1000)}}, 1000))
	read(t, "-", repeated, table.Options{MaxBytes: 100_000}).wantRefusal(t, "row 100:", "--max-input")
}
