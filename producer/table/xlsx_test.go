package table_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/vennstream/venn/producer/table"
)

// workbookOf returns a workbook written by excelize.
func workbookOf(t testing.TB, fill func(*excelize.File)) string {
	t.Helper()
	f := excelize.NewFile()
	defer f.Close()
	fill(f)
	out, err := f.WriteToBuffer()
	check(t, err)
	return out.String()
}

func putRows(t testing.TB, f *excelize.File, sheet, column string, top int, rows [][]string) {
	t.Helper()
	_, err := f.NewSheet(sheet)
	check(t, err)
	for i, row := range rows {
		check(t, f.SetSheetRow(sheet, fmt.Sprint(column, top+i), &row))
	}
}

func xlsxOf(t testing.TB, rows [][]string) string {
	t.Helper()
	return workbookOf(t, func(f *excelize.File) { putRows(t, f, "Sheet1", "A", 1, rows) })
}

// xlsxParts returns the parts of a workbook whose one sheet has a header id
// and then the given XML.
func xlsxParts(rows string) map[string]string {
	link := func(id, kind, target string) string {
		return fmt.Sprintf(`<Relationship Id=%q Type="relationships/%s" Target=%q/>`, id, kind, target)
	}
	return map[string]string{
		"_rels/.rels": "<Relationships>" + link("1", "officeDocument", "xl/workbook.xml") + "</Relationships>",
		"xl/_rels/workbook.xml.rels": "<Relationships>" + link("1", "worksheet", "/xl/Sheet.xml") +
			link("2", "sharedStrings", "strings.xml") + link("3", "styles", "styles.xml") + "</Relationships>",
		"xl/workbook.xml": `<workbook><sheets><sheet name="S" r:id="1"/></sheets></workbook>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00-00"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
		"xl/strings.xml": `<sst><si><t>id</t></si><si><r><t>a_x000D_</t></r><r><t>b_x005F_x0041_</t></r><rPh><t>no</t></rPh></si></sst>`,
		"xl/Sheet.xml":   `<worksheet><sheetData><row><c t="s"><v>0</v></c></row>` + rows + `</sheetData></worksheet>`,
	}
}

func zipped(t testing.TB, parts map[string]string) string {
	t.Helper()
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		method := zip.Store
		if len(parts[name]) > 1<<20 {
			method = zip.Deflate
		}
		w, err := z.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		check(t, err)
		_, err = w.Write([]byte(parts[name]))
		check(t, err)
	}
	check(t, z.Close())
	return out.String()
}

func TestXLSXNumbers(t *testing.T) {
	cases := []struct {
		stored  string
		builtin int
		code    string
		want    string
	}{
		{"7", 0, "00000", "00007"},
		{"1234567", 0, "00000", "1234567"},
		{"12345678", 0, `000\-00\-0000`, "012-34-5678"},
		{"42", 0, `"days-"0000`, "days-0042"},
		{"123456789012345", 0, "", "123456789012345"},
		{"1.2E+14", 11, "", "120000000000000"},
		{"1234567", 3, "", "1234567"},
		{"0.10000000000000001", 9, "", "0.1"},
		{"-1.005", 0, `[Red]#,##0.00 "dollars"`, "-1.005"},
		{"45351", 14, "", "2024-02-29"},
		{"1", 0, "[$-407]d. mmmm yyyy;@", "1900-01-01"},
		{"45351.5", 14, "", "2024-02-29T12:00:00"},
		{"45351", 22, "", "2024-02-29T00:00:00"},
		{"0.57361111111111107", 20, "", "13:46:00"},
		{"1.5", 46, "", "36:00:00"},
	}
	want := grid("id")
	data := workbookOf(t, func(f *excelize.File) {
		putRows(t, f, "Sheet1", "A", 1, want)
		for i, c := range cases {
			cell, style := fmt.Sprint("A", i+2), excelize.Style{NumFmt: c.builtin}
			if c.code != "" {
				style.CustomNumFmt = &c.code
			}
			id, err := f.NewStyle(&style)
			check(t, err)
			check(t, f.SetCellDefault("Sheet1", cell, c.stored))
			check(t, f.SetCellStyle("Sheet1", cell, cell, id))
			want = append(want, []string{c.want})
		}
	})
	got := read(t, "a.xlsx", data, ask("id"))
	got.wantCells(t, want)
	got.wantWarning(t, "")
}

var xlsxCells = []struct{ xml, want, warning string }{
	{`<c t="s"><v>1</v></c>`, "a\rb_x0041_", ""},
	{`<x:c t="inlineStr" s="1"><x:is><x:t> 007</x:t></x:is></x:c>`, " 007", ""},
	{`<c t="str"><f>A1</f><v>1234567890123456789</v></c>`, "1234567890123456789", ""},
	{`<c t="inlineStr"><v>k1</v><is><r><t>k</t></r><r><t>1</t></r></is></c>`, "k1", ""},
	{`<c t="inlineStr"><v>k1</v></c>`, "k1", ""},
	{`<c><is><t>7.0</t></is><v>7</v></c>`, "7", ""},
	{`<c t="b"><v>1</v></c>`, "true", ""},
	{`<c t="d" s="1"><v>2024-02-29T00:00:00</v></c>`, "2024-02-29", ""},
	{`<c s="2"><v>7</v></c>`, "00-07", ""},
	{`<c><v>1234567890123456789</v></c>`, "1234567890123456789", "cell A2 is a number of more than 15 digits"},
	{`<c><v>1.2E+17</v></c>`, "120000000000000000", "15 digits"},
	{`<c t="e"><v>#N/A</v></c>`, "#N/A", "cell A2 holds a formula's error"},
	{`<c><f>1+1</f></c></row><row><c><v>1</v></c>`, "1", "cell A2 has a formula without"},
}

func TestXLSXCells(t *testing.T) {
	for _, c := range xlsxCells {
		got := read(t, "-", zipped(t, xlsxParts("<row>"+c.xml+"</row>")), ask("id"))
		got.wantCells(t, [][]string{{"id"}, {c.want}})
		got.wantWarning(t, c.warning)
	}
	parts := xlsxParts(`<row><c s="1"><v>1</v></c></row>`)
	parts["xl/workbook.xml"] = strings.Replace(parts["xl/workbook.xml"], "<sheets>", `<workbookPr date1904="1"/><sheets>`, 1)
	read(t, "-", zipped(t, parts), ask("id")).wantCells(t, grid("id / 1904-01-02"))
}

func TestXLSXSheets(t *testing.T) {
	data := workbookOf(t, func(f *excelize.File) {
		putRows(t, f, "Sheet1", "A", 1, grid("Read me / first"))
		putRows(t, f, "Hidden", "A", 1, grid("id / 0"))
		check(t, f.SetSheetVisible("Hidden", false))
		putRows(t, f, "Data", "A", 1, grid("Title"))
		putRows(t, f, "Data", "C", 3, grid("ID|x / 1 /  / |2"))
		putRows(t, f, "Other", "A", 1, grid("id|y / 3|4"))
	})
	got := read(t, "-", data, ask("id"))
	got.wantCells(t, grid("ID|x / 1| / |2"))
	got.wantWarning(t, `only sheet "Data" is read, not "Other" --sheet`)
	if got.info.String() != `xlsx, sheet "Data", header on line 3` || !slices.Equal(got.lines, []int{4, 6}) {
		t.Errorf("got %v with rows %v", got.info, got.lines)
	}
	got = read(t, "-", data, ask("id", "y"))
	got.wantCells(t, grid("id|y / 3|4"))
	got.wantWarning(t, "")
	read(t, "-", data, table.Options{Sheet: "hidden"}).wantCells(t, grid("id / 0"))
	read(t, "-", data, table.Options{Sheet: "none"}).wantRefusal(t, "--sheet", `"Data", "Other"`)
	read(t, "-", data, table.Options{Sheet: "Other", Columns: []string{"x"}}).wantRefusal(t, `"id", "y"`, "--sheet")
	read(t, "-", xlsxOf(t, nil), ask("id")).wantCells(t, grid("id"))
}

func TestXLSXRefusals(t *testing.T) {
	const row = `<row><c t="str"><v>secret</v></c></row>`
	sheet := func(rows string) string { return zipped(t, xlsxParts(rows)) }
	with := func(name string, change func(string) string) string {
		parts := xlsxParts(row)
		parts[name] = change(parts[name])
		return zipped(t, parts)
	}
	spaces := func(s string) string { return s + strings.Repeat(" ", table.MaxXLSXPartBytes) }
	for name, c := range map[string]struct{ data, want string }{
		"other zip":      {zipped(t, map[string]string{"mimetype": "x", "content.xml": "x"}), "not an xlsx"},
		"cut short":      {sheet(row)[:400], "damaged"},
		"XML cut short":  {with("xl/Sheet.xml", func(s string) string { return s[:len(s)-len("</sheetData></worksheet>")] }), "damaged"},
		"checksum":       {strings.Replace(sheet(row), "secret", "secreT", 1), "damaged"},
		"broken XML":     {sheet(strings.Repeat(row, 300) + "<row><secret></row>"), "row 302"},
		"unknown string": {sheet(`<row><c t="s"><v>9</v></c></row>`), "row 2"},
		"cells disorder": {sheet(`<row><c r="B2"><v>1</v></c><c r="A2"><v>1</v></c></row>`), "row 2"},
		"far column":     {sheet(`<row><c r="ZZZZZZ2"><v>1</v></c></row>`), "row 2"},
		"stray cell":     {sheet(strings.Repeat(row, 300) + `<row><c r="C302"><v>1</v></c></row>`), "row 302 has a cell outside"},
		"deep XML":       {sheet(strings.Repeat("<a>", 1000)), "damaged"},
		"long cell":      {sheet("<row><c><v>" + strings.Repeat("1", 2*table.MaxRecordBytes) + "</v></c></row>"), "4 MiB"},
		"bomb":           {with("xl/Sheet.xml", spaces), "500 times"},
		"large styles":   {with("xl/styles.xml", spaces), "32 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			wantCheap(t, 48, func() { read(t, "-", c.data, ask("id")).wantRefusal(t, c.want) })
		})
	}
	shared := xlsxParts(strings.Repeat(`<row><c t="s"><v>1</v></c></row>`, 100))
	shared["xl/strings.xml"] = "<sst><si><t>id</t></si><si><t>" + strings.Repeat("x", 5000) + "</t></si></sst>"
	read(t, "-", zipped(t, shared), table.Options{MaxBytes: 100_000}).wantRefusal(t, "--max-input")
}

func TestEveryFormatGivesTheSameCellsAndNoTemporaryFile(t *testing.T) {
	want := grid("id|note / 007|a,\"b\"\nc / 1234567890123456789| / Zoë|=1")
	files := map[string]string{"xlsx": xlsxOf(t, want)}
	for _, format := range []string{"csv", "jsonl", "parquet"} {
		files[format] = written(t, format, want)
	}
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	for format, data := range files {
		for _, form := range []string{data, gzipped(t, data)} {
			got := read(t, "no-extension", form, ask("id"))
			got.wantCells(t, want)
			if got.info.Format != format || got.info.Gzip != (form != data) {
				t.Errorf("%s was read as %v", format, got.info)
			}
			r, err := table.NewReader(strings.NewReader(form), ask("id"))
			if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
				t.Errorf("%s: temporary files %v, %v", format, left, err)
			}
			drain(r, err, ask("id")).wantCells(t, want)
		}
	}
}
