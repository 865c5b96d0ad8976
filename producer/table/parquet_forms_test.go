package table_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

func TestJoinedParquetIsRefused(t *testing.T) {
	small, other := written(t, "parquet", grid("id / 1")), written(t, "parquet", grid("id / 2"))
	rows, _ := encodedRows(50_000)
	large := parquetOf(t, rows, parquet.BloomFilters(parquet.SplitBlockFilter(10, "plain")))
	for _, data := range []string{small + other, small + large, large + small, small + other + written(t, "parquet", grid("id"))} {
		read(t, "-", data, ask()).wantRefusal(t, "joined end to end", "folder")
	}
	seam := parquet.ByteArrayValue([]byte("PAR1PAR1"))
	read(t, "-", parquetValue(t, parquet.String(), seam), ask("id")).wantCells(t, grid("id / PAR1PAR1"))
}

func TestParquetKeyWithoutValue(t *testing.T) {
	data := parquetOf(t, nestedRows[1:], parquet.KeyValueMetadata("key", ""))
	file, err := parquet.OpenFile(strings.NewReader(data), int64(len(data)))
	check(t, err)
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), file.Metadata())
	check(t, err)
	before, after, found := strings.Cut(string(footer), "key\x18\x00")
	if !found {
		t.Fatal("the footer has no empty value to remove")
	}
	read(t, "-", withFooter(data[:len(data)-8-len(footer)], before+"key"+after), ask()).wantCells(t, grid("tags|grid|place.zip / []|[]|"))
}

func TestParquetPageWithoutValues(t *testing.T) {
	page := func(nulls int32) format.PageHeader {
		return format.PageHeader{Type: format.DataPageV2, UncompressedPageSize: 7, DataPageHeaderV2: thrift.New(
			format.DataPageHeaderV2{NumValues: 1, NumRows: 1, NumNulls: nulls, DefinitionLevelsByteLength: 2})}
	}
	const null, defined, value = "\x02\x00", "\x02\x01", "\x05\x10\x01\x00\x00\x00a"
	optional := func(data string) string {
		const required = "\x25\x00\x18\x02id"
		return strings.Replace(data, required, "\x25\x02\x18\x02id", 1)
	}
	pages := []format.PageHeader{page(1), page(0), page(1)}
	read(t, "-", optional(handmade(t, format.Snappy, 3, pages, null, defined+value, null)), ask("id")).wantCells(t, grid("id /  / a / "))
	read(t, "-", optional(handmade(t, format.Snappy, 1, slices.Clone(pages[:1]), defined)), ask("id")).wantRefusal(t, "damaged")
}
