package local

import (
	"slices"
	"testing"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/variant"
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

func TestEveryResultHasAnOutput(t *testing.T) {
	for _, r := range variant.Results() {
		if outputs[r] == nil {
			t.Errorf("intersect cannot reveal %s", r.Name)
		}
	}
}
