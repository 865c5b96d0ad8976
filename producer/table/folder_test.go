package table_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/producer/table"
)

func folderOf(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range files {
		path := filepath.Join(dir, name)
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(t, os.WriteFile(path, []byte(data), 0o600))
	}
	return dir
}

func readFolder(t testing.TB, files map[string]string, opts table.Options) result {
	t.Helper()
	r, err := table.Open(folderOf(t, files), opts)
	return drain(r, err, opts)
}

func TestFolderIsOneTable(t *testing.T) {
	for _, format := range []string{"csv", "jsonl", "parquet"} {
		got := readFolder(t, map[string]string{
			"part-0": written(t, format, grid("id|x / 1|a / 2|b")), "part-1": written(t, format, grid("id|x")), "part-2": "",
			"part-3.gz": gzipped(t, written(t, format, grid("id|x / 3|c"))),
			"_SUCCESS":  "{}", ".part-0.crc": "crc\x00", "_logs/history": "x",
		}, ask("id"))
		got.wantCells(t, grid("id|x / 1|a / 2|b / 3|c"))
		got.wantWarning(t, "")
		if !strings.HasPrefix(got.info.String(), format+", ") || got.info.Parts < 2 || got.lines[2] <= got.lines[1] {
			t.Errorf("got %s, with lines %v", got.info, got.lines)
		}
	}
	readFolder(t, map[string]string{"a": "1,a\n", "b": "2,b\n"}, table.Options{NoHeader: true}).wantCells(t, grid("1|2 / 1|a / 2|b"))
	readFolder(t, map[string]string{"a": `{"id":1}`, "b": `{"u":{"n":3},"id":2}`}, ask("u.n")).wantCells(t, grid(`id|u|u.n / 1|| / 2|{"n":3}|3`))
	readFolder(t, map[string]string{"a": "id\n1\n", "b": "id\n2\nid\n"}, ask("id")).wantWarning(t, `part "b": line 3 repeats`)
	readFolder(t, map[string]string{"a": "id\n1\n", "_temporary/0/b": "id\n2\n"}, ask("id")).wantWarning(t, "may not have finished")
}

func TestSubfoldersAreColumns(t *testing.T) {
	for _, format := range []string{"csv", "jsonl", "parquet"} {
		files := map[string]string{
			"site=a%2Fb/id=1/p":                      written(t, format, grid("id / 1")),
			"site=__HIVE_DEFAULT_PARTITION__/id=2/p": written(t, format, grid("id / 2")),
		}
		readFolder(t, files, ask("id", "site")).wantCells(t, grid("id|site / 2| / 1|a/b"))
		out, got := reversed(folderOf(t, files), format, ask("id"), true)
		check(t, got.err)
		read(t, "-", out, ask("id")).wantCells(t, grid("id|site|n|z / 1|a/b|1|1.5 / 2|||0.5"))
	}
}

func TestFolderRefusals(t *testing.T) {
	const good = "id,x\n1,2\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  string
	}{
		"no parts":       {map[string]string{"_SUCCESS": ""}, "no file"},
		"other columns":  {map[string]string{"a": good, "b": "id,y\n1,2\n"}, `part "b"|"id", "y"|"a"`},
		"other order":    {map[string]string{"a": good, "b": "x,id\n1,2\n"}, `part "b"|differ`},
		"one header":     {map[string]string{"a": good, "b": "secret1,2\nsecret2,3\n"}, `part "b"|--no-header`},
		"other format":   {map[string]string{"a": good, "b": written(t, "parquet", grid("id|x"))}, "it is parquet"},
		"other keys":     {map[string]string{"k=1/a": good, "l=1/a": good}, "other keys"},
		"key twice":      {map[string]string{"k=1/k=2/a": good}, "key of its own"},
		"plain folder":   {map[string]string{"a": good, "old/a": good}, `"old"|key=value`},
		"Delta Lake":     {map[string]string{"a": good, "_delta_log/0.json": "{}"}, "Delta Lake|deleted rows"},
		"fault in a row": {map[string]string{"a": good, "b": good + "secret\n"}, `part "b": line 3 has 1 cell`},
	} {
		t.Run(name, func(t *testing.T) { readFolder(t, c.files, ask("id")).wantRefusal(t, strings.Split(c.want, "|")...) })
	}

	two := map[string]string{"a": good, "b": good}
	check(t, readFolder(t, two, table.Options{MaxBytes: 2 * int64(len(good))}).err)
	readFolder(t, two, table.Options{MaxBytes: 2*int64(len(good)) - 1}).wantRefusal(t, `part "b"`, "--max-input")
}

func TestPartsWithOtherTypesAreCopiedOnlyAsText(t *testing.T) {
	type number struct {
		ID int64 `parquet:"id"`
	}
	dir := folderOf(t, map[string]string{"a": parquetOf(t, []number{{1}}), "b": written(t, "parquet", grid("id / 2"))})
	out, got := reversed(dir, "parquet", ask("id"), false)
	if got.wantRefusal(t, `part "b"`, "other types", "--format"); out != "" {
		t.Errorf("%d bytes were written", len(out))
	}
	if out, _ = reversed(dir, "csv", ask("id"), false); !slices.Equal(strings.Fields(out), []string{"id", "2", "1"}) {
		t.Errorf("got %q", out)
	}
}
