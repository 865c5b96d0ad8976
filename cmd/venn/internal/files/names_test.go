package files

import (
	"archive/zip"
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/fault"
)

// create writes files in a new working directory.
func create(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, data := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(data), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAlignedNames(t *testing.T) {
	const object = `{"id":1}`
	var archive bytes.Buffer
	z := zip.NewWriter(&archive)
	w, err := z.Create("inside")
	if err == nil {
		_, err = w.Write([]byte(object))
	}
	if err := errors.Join(err, z.Close()); err != nil {
		t.Fatal(err)
	}
	create(t, map[string]string{
		"a.csv.gz": "id\n", "b.tsv.ZST": "id\n", "c.bz2": "id\n", "d.zip": archive.String(), "e.jsonl.zip": archive.String(),
		"f.xlsx.zst": "id\n", "g/p": object, "h.csv/p": "id\n", "v1.2/p.txt": "1\n",
	})
	for path, want := range map[string]string{ // by default, and as Parquet
		"a.csv.gz": "a.csv.gz a.csv.gz", "b.tsv.ZST": "b.tsv b.tsv", "c.bz2": "c c", "d.zip": "d.jsonl d.parquet",
		"e.jsonl.zip": "e.jsonl e.parquet", "f.xlsx.zst": "f.csv f.parquet", "g/.": "g.jsonl g.parquet",
		"h.csv/": "h.csv h.parquet", "v1.2": "v1.2.txt v1.2.parquet",
	} {
		in, err := Source{Path: path, ID: []string{"id"}}.Open()
		if err != nil {
			t.Fatal(err)
		}
		if got := in.AlignedName("") + " " + in.AlignedName("parquet"); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
		in.Close()
	}
	for _, path := range []string{"g/out.csv", "out.csv.zst"} {
		if err := (Destination{Path: path}).Check("g"); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestPartsGivenAsPartiesGetOneWarning(t *testing.T) {
	create(t, map[string]string{
		"a/part-0": "", "a/part-1": "", "a/part-2": "", "b/part-0": "", "c/x": "", "c/y": "", "c/_SUCCESS": "", "party1": "", "party2": "",
	})
	for paths, want := range map[string]int{
		"a/part-0 a/part-1 a/part-2": 1, "a/part-0 ./a/part-1 c/x c/y": 2,
		"a/part-0 b/part-0": 0, "a/part-0 a/part-0": 0, "party1 party2": 0, "a b": 0,
	} {
		var sources []Source
		for path := range strings.FieldsSeq(paths) {
			sources = append(sources, Source{Path: path})
		}
		if got := PartWarnings(sources); len(got) != want {
			t.Errorf("%s: got %q", paths, got)
		}
	}
}
