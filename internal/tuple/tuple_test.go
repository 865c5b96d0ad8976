package tuple

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// Two tuples of one length that shared an encoding could not both come back.
func TestCellsComeBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"", "a", ",", "\x00", "\x01", "\x80", strings.Repeat("x", 127), strings.Repeat("é", 9000)}
	for range 2000 {
		cells := make([]string, random.IntN(5))
		for i := range cells {
			cells[i] = pieces[random.IntN(len(pieces))] + pieces[random.IntN(len(pieces))]
		}
		got, err := Split([]string{"kept"}, Append([]byte{9}, cells)[1:], len(cells))
		if err != nil || got[0] != "kept" || !slices.Equal(got[1:], cells) {
			t.Fatalf("%.20q came back as %.20q, %v", cells, got, err)
		}
	}
}

// Stored sets depend on these bytes.
func TestEncoding(t *testing.T) {
	for want, cells := range map[string][]string{"007": {"007"}, "\x03a,bc": {"a,b", "c"}, "\x01ab,c": {"a", "b,c"}} {
		if got := Append(nil, cells); string(got) != want {
			t.Errorf("%q: got %q, want %q", cells, got, want)
		}
	}
}

func TestSplitRefusesOtherShapes(t *testing.T) {
	for data, n := range map[string]int{"a": 0, "": 2, "\x02a": 2, "\x80": 2, "\x01a": 3, strings.Repeat("\xff", 9) + "\x01": 2} {
		if cells, err := Split(nil, []byte(data), n); err == nil {
			t.Errorf("%q gave %d cells: %q", data, n, cells)
		}
	}
}
