package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vennstream/venn/producer/table"
)

func TestIntersectTakes64FilesForOverlaps(t *testing.T) {
	d := newDesk(t)
	args := []string{"intersect", "--reveal", "overlaps"}
	for i := range 64 {
		args = append(args, d.write(fmt.Sprintf("s%d.txt", i), fmt.Sprintf("1000\n%d\n%d\n", i, i+1)))
	}
	stdout, _ := d.venn(0, args...)
	d.mentions(stdout, "\npair,s62+s63,2\n", "\npair,s0+s63,1\n", "\nheld-by,64,1\n", "\nunion,,66\n")
	_, stderr := d.venn(2, append(args, "s0.txt")...)
	d.mentions(stderr, "give 2 to 64 files, not 65")
	_, stderr = d.venn(2, append(args, "--reveal", "count")...)
	d.mentions(stderr, "give 2 to 16 files, not 64")
}

func TestPseudonymsComeInEveryFormat(t *testing.T) {
	d := newDesk(t)
	d.write("a.csv", "id,x\nann,1\nbo,2\n")
	d.venn(0, "intersect", "a.csv", "a.csv", "--id", "id", "--out", "e.parquet")
	d.venn(0, "intersect", "a.csv", d.write("b.tsv", "id\tx\nbo\t3\n"), d.write("c.jsonl", `{"id":"bo","x":4}`+"\n"),
		d.write("d.txt", "id\nbo\n"), "e.parquet", "--id", "id", "--reveal", "pseudonyms", "--out", "named")
	var pseudonyms []string
	for _, name := range []string{"a.csv", "b.tsv", "c.jsonl", "d.txt", "e.parquet"} {
		r, err := table.Open(filepath.Join(d.dir, "named", name), table.Options{Columns: []string{"id", "venn_id"}})
		check(t, err)
		places, err := r.Find("id", "venn_id")
		check(t, err)
		for row, err := range r.Rows() {
			check(t, err)
			if row.Cells[places[0]] == "bo" {
				pseudonyms = append(pseudonyms, row.Cells[places[1]])
			}
		}
		check(t, r.Close())
	}
	if len(pseudonyms) != 5 || len(slices.Compact(pseudonyms)) != 1 || len(pseudonyms[0]) != 32 {
		t.Errorf("one person has the pseudonyms %q", pseudonyms)
	}
}
