package producer

import (
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/internal/protocol"
)

func TestAWrongDateGetsAWarningAndMidnightDoesNot(t *testing.T) {
	midnight := time.Date(2027, 1, 5, 0, 0, 0, 0, time.UTC)
	for behind, want := range map[time.Duration]string{
		time.Second: "", -23 * time.Hour: "", time.Hour: "date is 2027-01-04 and the archive's is 2027-01-05", -48 * time.Hour: "date is 2027-01-07",
	} {
		got := strings.Join(new(Set).likelyMistakes(&protocol.PreflightPage{Now: midnight}, midnight.Add(-behind)), "")
		if (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s behind: got %q, want %q", behind, got, want)
		}
	}
}
