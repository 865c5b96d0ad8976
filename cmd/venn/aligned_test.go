package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
)

func TestAlignedTablesKeepTheirTypes(t *testing.T) {
	d := newDesk(t)
	type visit struct {
		ID    int64   `parquet:"id"`
		Note  *string `parquet:"note,optional"`
		Scan  []byte  `parquet:"scan"`
		Index *int64  `parquet:"venn_index,optional"`
	}
	type input struct {
		ID   int64   `parquet:"id"`
		Note *string `parquet:"note,optional"`
		Scan []byte  `parquet:"scan"`
	}
	var visits []input
	random := rand.NewChaCha8([32]byte{})
	for i := range int64(6) { // IDs 1 and 2 are shared, and 1 comes twice
		v := input{ID: i%5 + 1, Scan: make([]byte, 400<<10)} // enough to spill
		_, _ = random.Read(v.Scan)
		if i == 0 {
			v.Note = new("")
		}
		visits = append(visits, v)
	}
	var columnar bytes.Buffer
	check(t, parquet.Write(&columnar, visits))
	lines := map[int64]string{1: `{"id":1, "x":[1.50,null]`, 2: `{"y":true,"id":2`}
	_, stderr := d.venn(0, "intersect", d.write("a.parquet", columnar.String()), d.write("b.jsonl", lines[1]+"}\n"+lines[2]+"}\n{\"id\":9}"),
		"--id", "id", "--reveal", "positions", "--duplicates", "all", "--out", "aligned", "--memory", "1MiB")
	d.mentions(stderr, "2 shared IDs")

	aligned := d.read("aligned/a.parquet")
	got, err := parquet.Read[visit](strings.NewReader(aligned), int64(len(aligned)))
	check(t, err)
	if len(got) != 3 {
		t.Fatalf("got %d rows", len(got))
	}
	want := []input{visits[0], visits[5], visits[1]}
	if got[0].ID == 2 {
		want = []input{visits[1], visits[0], visits[5]}
	}
	for i, v := range got {
		if v.ID != want[i].ID || (v.Note == nil) != (want[i].Note == nil) || !bytes.Equal(v.Scan, want[i].Scan) || (*v.Index == 0) != (v.ID == got[0].ID) {
			t.Errorf("row %d has ID %d, note %v and index %d", i, v.ID, v.Note, *v.Index)
		}
	}
	d.equal(d.read("aligned/b.jsonl"), fmt.Sprintf("%s,\"venn_index\":0}\n%s,\"venn_index\":1}\n", lines[got[0].ID], lines[got[2].ID]))
}

func TestWarningsNameTheFlagThatHelps(t *testing.T) {
	d := newDesk(t)
	_, stderr := d.venn(0, "publish", d.write("a.txt", "k1,5\nk2,6\n"), "--dry-run")
	d.mentions(stderr, "warning: a.txt: the lines look like rows", "read it as csv (see --input-format)")
}
