package table_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/vennstream/venn/producer/table"
)

func encoded(t testing.TB, e encoding.Encoding, text string) string {
	t.Helper()
	out, err := e.NewEncoder().String(text)
	check(t, err)
	return out
}

func TestResavedFormsReadLikeTheCleanFile(t *testing.T) {
	const clean = "id,name,city\n007,Zoë,\n1234567890123456789,,Köln\n"
	want := grid("id|name|city / 007|Zoë| / 1234567890123456789||Köln")
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, data := range map[string]string{
		"clean":                clean,
		"UTF-8 BOM":            "\ufeff" + clean,
		"UTF-16LE":             encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), swap(",", "\t", "\n", "\r\n")),
		"UTF-16BE":             encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16LE without BOM": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-16BE without BOM": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"UTF-32":               encoded(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"CRLF":                 swap("\n", "\r\n"),
		"CR":                   swap("\n", "\r"),
		"mixed line ends":      swap("city\n", "city\r", "Köln\n", "Köln\r\n"),
		"no final newline":     strings.TrimSpace(clean),
		"blank rows":           "\n,,\n" + swap("\n", "\n\n  \n,,\n"),
		"semicolons":           swap(",", ";"),
		"tabs":                 swap(",", "\t"),
		"pipes":                swap(",", "|"),
		"sep line":             "\ufeffsep=:\r\n" + swap(",", ":"),
		"space after commas":   swap(",", ", "),
		"space after tabs":     swap(",", "\t "),
		"space before quotes":  swap(",Zoë,", `, "Zoë", `, ",", ", "),
		"quoted header":        "\ufeff" + swap("id,name,city", `"id","name","city"`),
		"title":                "Customers\n" + clean,
		"padded title":         "Customers,,\n,,\n" + clean,
		"title with commas":    "Customers, by city, 2024\n\n" + swap(",", ";"),
		"export details":       "Sorted by,id\nExported,2024-01-02\n\n" + clean,
		"separator after rows": swap("Zoë,", "Zoë,,", "Köln", "Köln,"),
		"gzip":                 gzipped(t, clean),
		"gzip in two members":  gzipped(t, clean[:20]) + gzipped(t, clean[20:]),
	} {
		t.Run(name, func(t *testing.T) {
			for _, file := range []string{"a.csv", "a.TSV", "a.txt", "a", "-"} {
				got := read(t, file, data, ask("ID"))
				got.wantCells(t, want)
				got.wantWarning(t, "")
			}
			read(t, "a.csv", data, table.Options{}).wantCells(t, want)
			r, err := table.NewReader(iotest.OneByteReader(strings.NewReader(data)), ask("id"))
			drain(r, err, ask("id")).wantCells(t, want)
		})
	}
}

func TestTextTables(t *testing.T) {
	for _, c := range []struct {
		name, file, data string
		opts             table.Options
		want, warning    string
	}{
		{"line ends in quotes", "a.csv", "id,x\r1,\"a,\r\n\r\nb\rc\"\r2,\"\"\"\n\"", ask("id"), "id|x / 1|a,\r\n\r\nb\rc / 2|\"\n", ""},
		{"space that is not padding", "a.csv", "id,x\n 1 , a \n", ask("id"), "id|x /  1 | a ", ""},
		{"padding", "a.csv", "id, x, y\n 1, \" a,\nb\",  c\n2,  , \n", ask("id"), "id|x|y /  1| a,\nb| c / 2| |", ""},
		{"padding below the header", "a.csv", "id,x\n1, \"a,b\"\n2, c\n", ask("id"), "id|x / 1|a,b / 2|c", ""},
		{"decimal commas", "a.csv", "id;x, y, z\n1;1,5,2\n", ask("id"), "id|x, y, z / 1|1,5,2", ""},
		{"quotes as text in TSV", "a.tsv", "id\tx\n1\t5\" disk\n", ask("id"), "id|x / 1|5\" disk", ""},
		{"named separator", "a.txt", "id x\n1 2\n", table.Options{Separator: "space"}, "id|x / 1|2", ""},
		{"unnamed index column", "a.csv", ",id\n0,7\n", ask("id"), "|id / 0|7", ""},
		{"header only", "a.csv", "id,x\n", ask("id"), "id|x", ""},
		{"empty file", "a.csv", "\ufeff\n", ask("a", "b"), "a|b", "empty"},
		{"empty ID", "a.csv", "id\n1\n\"\"\n\n2\n", ask("id"), "id / 1 /  / 2", ""},
		{"one column with semicolons", "a.csv", "id\na;b\nc;d\n", ask("id"), "id / a;b / c;d", ""},
		{"no header", "a.csv", "1,a\n2,b\n", table.Options{NoHeader: true, Columns: []string{"2"}}, "1|2 / 1|a / 2|b", ""},
		{"no header, one column", "a.csv", "k\nb\n", table.Options{NoHeader: true, Columns: []string{"k"}}, "k / k / b", ""},
		{"nothing asked, one column", "-", "007\n8\n", table.Options{}, "id / 007 / 8", ""},
		{"list with commas", "a.txt", "Doe, Jo\r\n\r\nRoe, Al", ask("who"), "who / Doe, Jo / Roe, Al", ""},
		{"list in gzip", "a.LIST.gz", gzipped(t, "a,b\nc,d\n"), table.Options{}, "id / a,b / c,d", "a comma between their cells"},
		{"table without a header in a .txt", "a.txt", "k1;5\nk2;6\n", ask("id"), "id / k1;5 / k2;6", "as csv --input-format"},
		{"list with a few commas", "a.txt", "a,b\nc\n", table.Options{}, "id / a,b / c", ""},
		{"stray quotes", "a.csv", "id,x\nk1,\"5 inch\nk2,b\nk3,6 inch\"\nk4,d\n", ask("id"), "id|x / k1|5 inch\nk2,b\nk3,6 inch / k4|d", "lines 2 to 4 look like rows"},
		{"ditto marks", "a.tsv", "id\tx\ty\n1\t\"\ta\n2\t\"\tb\n", ask("id"), "id|x|y / 1|\ta\n2\t|b", "lines 2 to 3"},
		{"address on two lines", "a.csv", "id,x\n1,\"2 High St\nLeeds, UK\"\n", ask("id"), "id|x / 1|2 High St\nLeeds, UK", ""},
		{"columns counted from 0", "a.csv", "0,1\n5,6\n", ask("1"), "0|1 / 5|6", ""},
		{"columns counted from 1", "a.csv", "1,2\n5,6\n", ask("1"), "1|2 / 5|6", "may be data: the columns asked for are numbers --no-header"},
		{"a year as a column", "a.csv", "2020,2021\n5,6\n", ask("2020"), "2020|2021 / 5|6", ""},
		{"JSON from Python", "a.txt", `{"id":"NaN \" NaN","a":NaN,"b":[Infinity, -Infinity]}`, ask("id"), `id|a|b / NaN " NaN|NaN|[Infinity, -Infinity]`, ""},
		{"JSON nested", "a.jsonl", `{"u":{"a":{"ID":7}}}` + "\n" + `{"u":null,"x":1}`, ask("u.a.id"), `u|x|u.a.ID / {"a":{"ID":7}}||7 / |1|`, ""},
		{"JSON key with a dot", "-", `{"u":{"id":1}}` + "\n" + `{"u.id":2}`, ask("u.id"), `u|u.id / {"id":1}| / |2`, ""},
		{"list by option", "a.csv", "id,x\n{\"a\n", table.Options{Format: "list"}, "id / id,x / {\"a", ""},
		{"list with header", "a.txt", "Email\na@b\n", ask("email"), "Email / a@b", ""},
		{"list that starts like Parquet", "a.txt", "PAR1\nPAR2\n", table.Options{}, "id / PAR1 / PAR2", ""},
		{"joined lists", "a.txt", "\ufeff1\n\ufeff2\n", table.Options{}, "id / 1 / 2", ""},
		{"list with unasked header", "a.txt", "email\na@b\n", table.Options{}, "id / email / a@b", "column name"},
		{"list in quotes", "a.txt", "\"1\"\n", table.Options{}, "id / \"1\"", "as csv --input-format"},
		{"list with tabs", "a.txt", "1\t2\n", table.Options{}, "id / 1\t2", "as tsv --input-format"},
		{"title as wide as the table", "a.csv", "Who,What\nid,x\n1,2\n", ask("id"), "id|x / 1|2", "1 title row"},
		{"repeated header", "a.csv", "id,x\n1,2\nid,x\n", ask("id"), "id|x / 1|2 / id|x", "line 3 repeats"},
		{"row of sums", "a.csv", "id,x\n1,2\nTotal,2\n", ask("id"), "id|x / 1|2 / Total|2", "line 3 looks like"},
		{"lost letters", "a.csv", "id\nZo\ufffd\n", ask("id"), "id / Zo\ufffd", "line 2 has the replacement"},
		{"NUL", "a.csv", "id\n1234\x00\n", ask("id"), "id / 1234\x00", "line 2 has a NUL"},
		{"UTF-8 as a code page", "a.txt", "é\n", table.Options{Encoding: "latin1"}, "id / Ã©", "looks like UTF-8"},
		{"BOM beats the option", "a.txt", "\ufeffé\n", table.Options{Encoding: "latin1"}, "id / é", ""},
		{"JSON values", "a.jsonl", `{"z":"007", "a":18446744073709551615,"b":1.50,"c":null,"d":true,"e":[1, {"f":2}],"g":"\u00e9\n"}`,
			ask("z"), "z|a|b|c|d|e|g / 007|18446744073709551615|1.50||true|[1, {\"f\":2}]|é\n", ""},
		{"JSON keys vary", "-", "{\"b\":1}\r\n\r\n{\"a\":2,\"b\":3}\n{}", ask("a"), "b|a / 1| / 3|2 / |", ""},
		{"JSON in a .txt", "a.txt", `{"id":1}`, ask("id"), "id / 1", ""},
		{"JSON lone surrogate", "-", `{"id":"\ud800"}`, ask("id"), "id / \ufffd", "replacement"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := read(t, c.file, c.data, c.opts)
			got.wantCells(t, grid(c.want))
			got.wantWarning(t, c.warning)
		})
	}
}

func TestRefusals(t *testing.T) {
	long := "id,x\n" + strings.Repeat("secret,1\n", 3000)
	packed := gzipped(t, long)
	for _, c := range []struct {
		name, data string
		opts       table.Options
		want       string
	}{
		{"missing column", "name,zip\nsecret,1\n", ask("id"), `no column "id": the columns are "name", "zip"`},
		{"one of two missing", "Title\nid,x\nsecret,1\n", ask("id", "y"), `"y"|"id", "x"`},
		{"one column, other name", "email\nsecret\n", ask("id"), `"email"`},
		{"name among the data", "name,state\nsecret,CA\nsecret,ID\n", ask("id"), `"name", "state"`},
		{"headerless words", "secret\nother\n", ask("id"), "--no-header"},
		{"headerless addresses", "secret@a.org,name\nb@a.org,x\n", ask("id"), "--no-header"},
		{"headerless codes", "secret-1,7\nsecret-2,8\n", ask("id"), "--no-header"},
		{"code beside a word", "secret-1,name\nsecret-2,x\n", ask("id"), `"name"`},
		{"data that holds the column's number", "1,10\n2,20\n3,30\n", ask("1"), "line 1|--no-header"},
		{"the same further down", "7,secret\n1,other\n3,third\n", ask("1"), "line 2|--no-header"},
		{"the same in one column", "1\n2\n", ask("1"), "line 1|--no-header"},
		{"NaN as a key", `{"id":1,NaN:2}`, ask("id"), "line 1|JSON"},
		{"nested key twice", `{"u":{"id":1,"id":"secret"}}`, ask("u.id"), "line 1|twice"},
		{"unknown separator", "id:x\nsecret:1\n", ask("id"), "--separator"},
		{"ambiguous case", "Id,ID\n1,2\n", ask("id"), "ambiguous|1 and 2"},
		{"repeated column", "id,x,id\n1,2,3\n", ask("id"), "ambiguous|1 and 3"},
		{"short row", "id,x\n\"a\nb\",1\nsecret\n", ask("id"), "line 4 has 1 cell |2 columns"},
		{"long row", long + "secret,1,\n", ask("id"), "line 3002 has 3 cells"},
		{"every row long", "id,x\nsecret,1,2\nsecret,3,4\n", table.Options{}, "line 2 has 3 cells"},
		{"comma in one column", "id\na\nsecret,1\n", ask("id"), "line 3|as a list --input-format"},
		{"unclosed quote", "id,x\n1,2\n\"secret,3\n4,5\n", ask("id"), "line 3|quote"},
		{"unclosed quote in TSV", "id\tx\n\"secret\t3\n4\t5\n", ask("id"), "line 2|quote"},
		{"text after quote", "id,x\n\"secret\"x,3\n", ask("id"), "line 2|quote"},
		{"bare quote", "id,x\nsecret\"x,3\n", ask("id"), "line 2|quote"},
		{"broken header", "id,\"x\"y\nsecret,3\n", ask("id"), "line 1|quote"},
		{"code page in the header", "n\xe9,x\n1,2\n", ask("né"), "line 1|--encoding"},
		{"code page far down", long + "secret\xe9,1\n", ask("id"), "line 3002|--encoding"},
		{"wrong code page", "id\nsecret\x81\n", table.Options{Encoding: "shift_jis"}, "line 2|--encoding"},
		{"code fence", "```csv\nid\n```\n", ask("id"), "line 1|fence"},
		{"HTML", "<html><table>", ask("id"), "HTML"},
		{"xls", "\xd0\xcf\x11\xe0\xa1\xb1", ask("id"), ".xls"},
		{"gzip cut short", packed[:len(packed)-12], ask("id"), "gzip"},
		{"JSON array", "[\n{\"id\":\"secret\"}\n]", ask("id"), "line 1|JSON"},
		{"JSON cut short", "{\"id\":1}\n{\"id\":\"secret\"", ask("id"), "line 2|JSON"},
		{"two JSON objects", `{"id":1}{"id":"secret"}`, ask("id"), "line 1|JSON"},
		{"JSON key twice", `{"id":1,"id":"secret"}`, ask("id"), "line 1|twice"},
		{"not the named format", "id\n1\n", table.Options{Format: "parquet"}, "--input-format"},
		{"Parquet named as CSV", written(t, "parquet", grid("id")), table.Options{Format: "csv"}, "is parquet|--input-format"},
		{"unknown format", "", table.Options{Format: "xml"}, "--input-format"},
		{"unknown encoding", "", table.Options{Encoding: "ansi"}, "--encoding"},
		{"bad separator", "", table.Options{Separator: "::"}, "--separator"},
		{"negative size", "id\n1\n", table.Options{MaxBytes: -1}, "--max-input"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, file := range []string{"a.csv", "-"} {
				read(t, file, c.data, c.opts).wantRefusal(t, strings.Split(c.want, "|")...)
			}
		})
	}
}

func TestUnreadablePath(t *testing.T) {
	_, err := table.Open(filepath.Join(t.TempDir(), "none.csv"), table.Options{})
	if !errors.Is(err, table.ErrInput) || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	_, err = table.Open(t.TempDir(), table.Options{})
	result{err: err}.wantRefusal(t)
}

func TestCodePagesNeedTheirName(t *testing.T) {
	for _, c := range []struct {
		name  string
		codec encoding.Encoding
		text  string
	}{
		{"cp1252", charmap.Windows1252, "Müller"},
		{"windows-1251", charmap.Windows1251, "Иванов"},
		{"cp850", charmap.CodePage850, "Søren"},
		{"GBK", simplifiedchinese.GBK, "北京市"},
		{"cp932", japanese.ShiftJIS, "表ポ"}, // their second bytes are \ and |
		{"cp949", korean.EUCKR, "서울"},
	} {
		data := encoded(t, c.codec, "id,x\n"+c.text+",1\n")
		read(t, "-", data, ask("id")).wantRefusal(t, "line 2", "--encoding")
		read(t, "-", data, table.Options{Encoding: c.name}).wantCells(t, grid("id|x / "+c.text+"|1"))
	}
}

// TestRandomCellsSurvive quotes by hand, so that no CSV library is on both sides.
func TestRandomCellsSurvive(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "é", "0", " ", ",", ";", "\t", "|", `"`, "\n", "\r", "\r\n", strings.Repeat("x", 4095)}
	for range 20 {
		separator, end := []string{",", ";", "\t"}[random.IntN(3)], []string{"\n", "\r\n", "\r"}[random.IntN(3)]
		want, data := grid("id|a|b"), strings.Join([]string{"id", "a", "b"}, separator)
		for i := range random.IntN(120) {
			row := []string{fmt.Sprint(i), "", ""}
			data += end + row[0]
			for j := 1; j < len(row); j++ {
				for range random.IntN(4) {
					row[j] += pieces[random.IntN(len(pieces))]
				}
				if data += separator; strings.ContainsAny(row[j], separator+"\"\r\n") {
					data += `"` + strings.ReplaceAll(row[j], `"`, `""`) + `"`
				} else {
					data += row[j]
				}
			}
			want = append(want, row)
		}
		read(t, "-", data, ask("id")).wantCells(t, want)
	}
}

func TestLineEndsAcrossReads(t *testing.T) {
	data := "id\r\n" + strings.Repeat("1\r\n2\r3\n", 1000) + "4,5\r"
	r, err := table.NewReader(iotest.OneByteReader(strings.NewReader(data)), ask("id"))
	drain(r, err, ask("id")).wantRefusal(t, "line 3002 has 2 cells")
}

func TestLateJSONKey(t *testing.T) {
	const early = 100_001
	data := "{\"id\":1}\n" + strings.Repeat("{}\n", early-1) + `{"late":2}`
	file := read(t, "a.jsonl.gz", gzipped(t, data), ask("id"))
	check(t, file.err)
	if got := file.cells[early+1]; !slices.Equal(got, []string{"", "2"}) {
		t.Errorf("last row is %q", got)
	}
	read(t, "-", data, ask("id")).wantWarning(t, "line 100002 has a key")
}

func TestFindAndInfo(t *testing.T) {
	data := gzipped(t, "Title\n\nID;id; Cafe\u0301 \n1;\"a\nb\";3\n\n4;5;6\n")
	r, err := table.NewReader(strings.NewReader(data), ask("id"))
	check(t, err)
	if got, err := r.Find("CAFÉ", "id", "ID"); err != nil || !slices.Equal(got, []int{2, 1, 0}) {
		t.Errorf("Find gave %v, %v", got, err)
	}
	got := drain(r, nil, table.Options{})
	if !slices.Equal(got.lines, []int{4, 7}) {
		t.Errorf("rows start on lines %v", got.lines)
	}
	if want := "csv, gzip, utf-8, separator semicolon, header on line 3"; got.info.String() != want {
		t.Errorf("got %q, want %q", got.info, want)
	}
	if drain(r, nil, table.Options{}).err == nil {
		t.Error("a second pass gave no error")
	}
}
