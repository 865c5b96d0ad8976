package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer/table"
)

const (
	cleanTable = "n,id\n1,007\n2,José\n3,1234567890123456789\n"
	cleanIDs   = "id\n007\n1234567890123456789\nJosé\n"
)

func (d *desk) encode(e encoding.Encoding, text string) string {
	encoded, err := e.NewEncoder().String(text)
	check(d.T, err)
	return encoded
}

func (d *desk) gzip(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	check(d.T, err)
	check(d.T, w.Close())
	return packed.String()
}

// sameIDs intersects files that each hold exactly the wanted IDs.
func (d *desk) sameIDs(want string, files map[string]string) {
	d.Helper()
	args, n := []string{"intersect", "--id", "id"}, strings.Count(want, "\n")-1
	for _, name := range slices.Sorted(maps.Keys(files)) {
		args = append(args, d.write(name, files[name]))
	}
	stdout, stderr := d.venn(0, args...)
	d.equal(stdout, want)
	if strings.Count(stderr, fmt.Sprintf("; %d rows: %[1]d distinct IDs, 0 repeated, 0 empty\n", n)) != len(files) {
		d.Errorf("a file had other rows:\n%s", stderr)
	}
}

func TestResavedFormsAreTheCleanFile(t *testing.T) {
	d := newDesk(t)
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanTable) }
	d.sameIDs(cleanIDs, map[string]string{
		"clean.csv":      cleanTable,
		"bom.csv":        "\ufeffid\n007\nJosé\n1234567890123456789\n",
		"utf16.csv":      d.encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanTable),
		"crlf.csv":       swap("\n", "\r\n"),
		"cr.csv":         swap("\n", "\r"),
		"unended.csv":    strings.TrimSpace(cleanTable),
		"blank-rows.csv": swap("\n", "\n\n,\n"),
		"semicolons.csv": swap(",", ";"),
		"tabs.csv":       swap(",", "\t"),
		"sep.csv":        "sep=;\n" + swap(",", ";"),
		"spaces.csv":     swap(",", ", "),
		"quoted.csv":     swap("n,id", `"n","id"`),
		"in-quotes.csv":  swap("2,", "\"two,\nlines\","),
		"titles.csv":     "Customers\nExported in March\n\n" + cleanTable,
		"case.csv":       swap("id", "ID"),
		"nfd.csv":        swap("é", "e\u0301"),
	})
}

func TestIDsAreTheSameInEveryFormat(t *testing.T) {
	d := newDesk(t)
	var columnar, sheet bytes.Buffer
	type record struct {
		ID int64 `parquet:"id"`
	}
	check(t, parquet.Write(&columnar, []record{{1234567890123456789}, {7}}))
	book := excelize.NewFile()
	check(t, book.SetSheetCol("Sheet1", "A1", &[]string{"id", "1234567890123456789"}))
	check(t, book.SetCellInt("Sheet1", "A3", 7))
	check(t, book.Write(&sheet))
	const ids = "id\n1234567890123456789\n7\n"
	d.sameIDs(ids, map[string]string{
		"a.csv": ids, "b.csv.gz": d.gzip(ids), "c.txt": "7\n1234567890123456789\n", "d.tsv": "n\tid\n1\t7\n2\t1234567890123456789\n",
		"e.jsonl": `{"id":1234567890123456789}` + "\n" + `{"id":"7"}`, "f.parquet": columnar.String(), "g.xlsx": sheet.String(),
	})

	stdout, _ := d.venn(0, "intersect", "f.parquet", d.write("near.csv", "id\n007\n1234567890123456788\n"), "--id", "id")
	d.equal(stdout, "id\n")

	// A workbook cannot be written, so its aligned rows are CSV.
	d.venn(0, "intersect", "g.xlsx", "a.csv", "--id", "id", "--reveal", "positions", "--out", "aligned")
	d.equal(d.read("aligned/g.csv"), d.read("aligned/a.csv"))
}

func TestAlignedFilesKeepTheirFormat(t *testing.T) {
	d := newDesk(t)
	files := map[string][2]string{ // the shared row, and another
		"a.tsv":    {"id\tx\nDoe, J\t1\n", "b\t2\n"},
		"b.txt":    {"Doe, J\n", "c\n"},
		"c.txt":    {"id\nDoe, J\n", "d\n"},
		"d.txt":    {"x\tid\n1\tDoe, J\n", "2\te\n"},
		"e.jsonl":  {`{"id":"Doe, J"}` + "\n", `{"id":"f"}`},
		"f":        {`{"id":"Doe, J"}` + "\n", `{"id":"g"}`},
		"g.tsv.gz": {"id\tx\nDoe, J\t1\n", "h\t2\n"},
		"h.txt.gz": {"Doe, J\n", "i\n"},
	}
	pack := func(name, text string) string {
		if strings.HasSuffix(name, ".gz") {
			return d.gzip(text)
		}
		return text
	}
	args := []string{"intersect", "--id", "id", "--reveal", "positions", "--out", "aligned"}
	for name, parts := range files {
		args = append(args, d.write(name, pack(name, parts[0]+parts[1])))
	}
	d.venn(0, args...)
	for name, parts := range files {
		d.equal(d.read("aligned/"+name), pack(name, parts[0]))
	}
}

func TestLegacyCodePage(t *testing.T) {
	d := newDesk(t)
	legacy, clean := d.write("legacy.csv", d.encode(charmap.Windows1252, cleanTable)), d.write("clean.csv", "\ufeff"+cleanTable)
	_, stderr := d.venn(2, "intersect", legacy, clean, "--id", "id")
	d.mentions(stderr, "legacy.csv: line 3", "--encoding")
	stdout, _ := d.venn(0, "intersect", legacy, clean, "--id", "id", "--encoding", "windows-1252")
	d.equal(stdout, cleanIDs)
}

func TestEmptyIDsNeverMatch(t *testing.T) {
	d := newDesk(t)
	file := d.write("a.csv", "x,y,n\na,b,1\na,,2\n ,b,3\n,,4\n")
	stdout, stderr := d.venn(0, "intersect", file, file, "--id", "x,y")
	d.equal(stdout, "x,y\na,b\n")
	d.mentions(stderr, "1 distinct IDs, 0 repeated, 3 empty", "warning: a.csv: 3 row(s), first on line 3, have an empty ID")
}

func TestDamagedIDsGetAWarning(t *testing.T) {
	d := newDesk(t)
	file := d.write("a.csv", "id\n1\n1.23457E+17\n123.0\nNULL\nNaN\n")
	_, stderr := d.venn(0, "publish", file, "--id", "id", "--dry-run", "--quiet")
	d.mentions(stderr, "a.csv: csv, utf-8, separator comma; 5 rows",
		"line 3, have an ID in scientific notation; a spreadsheet", "line 4, have an ID that ends in .0", "floating point",
		"2 row(s), first on line 5, have an ID such as NULL or NaN, probably a missing value")
}

func TestRepeatedIDsAreOneItem(t *testing.T) {
	d := newDesk(t)
	file := d.write("a.csv", "id\n1\n2\n1\n 1\n")
	stdout, stderr := d.venn(0, "intersect", file, file, "--id", "id")
	d.equal(stdout, "id\n1\n2\n")
	d.mentions(stderr, "4 rows: 2 distinct IDs, 2 repeated")
}

func TestEmptyResultsAreAHeader(t *testing.T) {
	d := newDesk(t)
	clean := d.write("clean.csv", cleanTable)
	for name, content := range map[string]string{"nothing.csv": "", "header.csv": "id,x\n", "disjoint.csv": "id,x\n7,1\n"} {
		stdout, _ := d.venn(0, "intersect", clean, d.write(name, content), "--id", "id")
		d.equal(stdout, "id\n")
	}
	d.venn(0, "intersect", clean, "header.csv", "--id", "id", "--reveal", "positions", "--out", "aligned")
	d.equal(d.read("aligned/clean.csv")+d.read("aligned/header.csv"), "n,id\nid,x\n")
}

func TestFormulasAreEscaped(t *testing.T) {
	d := newDesk(t)
	file := d.write("a.csv", "id\n=1+1\n@cmd\n-5\n+1.5\n")
	stdout, stderr := d.venn(0, "intersect", file, file, "--id", "id")
	d.equal(stdout, "id\n+1.5\n-5\n'=1+1\n'@cmd\n")
	d.mentions(stderr, "warning: 2 cell(s)", "--raw")
	stdout, _ = d.venn(0, "intersect", file, file, "--id", "id", "--raw")
	d.equal(stdout, "id\n+1.5\n-5\n=1+1\n@cmd\n")
	stdout, _ = d.venn(0, "intersect", file, file, "--id", "id", "--payload", "id", "--payload", "", "--format", "tsv")
	d.equal(stdout, "id\ta.id\n+1.5\t+1.5\n-5\t-5\n'=1+1\t'=1+1\n'@cmd\t'@cmd\n")
}

func TestBadTablesPublishNothing(t *testing.T) {
	d := newDesk(t)
	d.deploy("alice")
	const good = "id,x\n1,a\n"
	for i, c := range []struct {
		content string
		flags   []string
		want    string
	}{
		{"name,x\nsecret,1\n", nil, `no column "id": the columns are "name", "x"`},
		{good + "secret\n", nil, "line 3 has 1 cell"},
		{good + "secret,b,c\n", nil, "line 3 has 3 cells"},
		{good + "\"secret,b\n4,d\n", nil, "line 3"},
		{good + "secret" + strings.Repeat("x", crypto.MaxIDBytes) + ",b\n", nil, "line 3: the ID has 1030 bytes; the limit is 1024"},
		{good + "secret," + strings.Repeat("x", crypto.MaxPayloadBytes+1), []string{"--payload", "x"}, "line 3: the payload has 16385 bytes"},
		{good + "secret," + strings.Repeat("x", table.MaxRecordBytes), nil, "line 3"},
		{"id" + strings.Repeat(",x", table.MaxColumns) + "\n", nil, "16384"},
		{d.gzip(good + strings.Repeat("secret,b\n", 1<<17)), []string{"--max-input", "1MiB"}, "--max-input"},
	} {
		file := d.write(fmt.Sprintf("bad%d.csv", i), c.content)
		_, stderr := d.venn(2, append([]string{"publish", file, "--key", "alice.key", "--round", "r", "--id", "id"}, c.flags...)...)
		if d.mentions(stderr, "venn: "+file+": ", c.want); strings.Contains(stderr, "secret") {
			t.Errorf("an ID was quoted: %.200s", stderr)
		}
	}
	stdout, _ := d.venn(0, "status", "--key", "ta/broker.key")
	d.mentions(stdout, "0 of 0 rounds")
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(e)}, len(p))), nil
}

func TestEndlessLineIsRefused(t *testing.T) {
	d := newDesk(t)
	cmd := d.command("venn", "publish", "-", "--dry-run")
	cmd.Stdin = endless('x')
	_, stderr := d.finish(2, cmd)
	d.mentions(stderr, "standard input: line 1", "4 MiB")
}
