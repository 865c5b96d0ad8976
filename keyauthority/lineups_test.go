package keyauthority

import (
	"slices"
	"strings"
	"testing"
)

func rotations(names string) *auditLog {
	l := &auditLog{}
	for _, name := range strings.Split(names, "") {
		l.records = append(l.records, auditRecord{Action: Rotated, Name: name})
	}
	return l
}

func TestLineupsAreEveryCombinationOrElseTheHistory(t *testing.T) {
	got := rotations("abza").lineups([]string{"a", "b", "c"})
	slices.SortFunc(got, slices.Compare)
	want := [][]int{{1, 1, 1}, {1, 2, 1}, {2, 1, 1}, {2, 2, 1}, {3, 1, 1}, {3, 2, 1}}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
	nine := strings.Split("abcdefghi", "")
	if n := len(rotations("abcdefgh").lineups(nine)); n != 256 {
		t.Errorf("eight rotations give %d lineups", n)
	}
	got = rotations("abcdefghi").lineups(nine)
	if len(got) != 10 || !slices.Equal(got[3], []int{2, 2, 2, 1, 1, 1, 1, 1, 1}) {
		t.Errorf("nine rotations give %v", got)
	}
}
