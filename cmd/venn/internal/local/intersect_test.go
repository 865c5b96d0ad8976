package local

import (
	"slices"
	"testing"

	"github.com/vennstream/venn/cmd/venn/internal/files"
)

func TestClientNamesAreValidAndDistinct(t *testing.T) {
	var sources []files.Source
	for _, path := range []string{"in/file3.csv.gz", "my data.csv", "other/FILE3.csv", "-", "intersect.csv", "名簿.csv", ".csv"} {
		sources = append(sources, files.Source{Path: path})
	}
	want := []string{"file3", "my_data", "file4", "file5", "file6", "file7", "file8"}
	if got := clientNames(sources); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
