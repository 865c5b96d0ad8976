package producer_test

import (
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/vennstream/venn/producer"
)

// BenchmarkSteps surveys a column with a step and without, and reports the ratio.
func BenchmarkSteps(b *testing.B) {
	day := func(i int) time.Time { return time.Date(1940, 1, 1+i%25000, 0, 0, 0, 0, time.UTC) }
	email := func(i int) string { return fmt.Sprintf("User.%d@example.org", i) }
	for _, c := range []struct {
		step producer.Normalizer
		cell func(int) string
	}{
		{producer.Email, email},
		{"phone:US", func(i int) string { return fmt.Sprintf("(202) %d-%04d", 200+i/10000, i%10000) }},
		{producer.Name, func(i int) string { return fmt.Sprintf("Zoë O'Neil-%d", i) }},
		{"date:dmy", func(i int) string { return day(i).Format("02/01/2006") }},
		{producer.SHA256, email},
		{producer.Hashed, func(i int) string { return fmt.Sprintf("%X", sha256.Sum256([]byte(email(i)))) }},
	} {
		b.Run(string(c.step), func(b *testing.B) {
			ids := make([]string, 100_000)
			for i := range ids {
				ids[i] = c.cell(i)
			}
			var took [2]time.Duration
			for b.Loop() {
				for i, steps := range [][]producer.Normalizer{nil, {c.step}} {
					start := time.Now()
					if s, err := producer.Survey(b.Context(), producer.Set{Normalize: steps}, producer.IDs(ids), producer.Options{}); err != nil || s.LeftOut > 0 {
						b.Fatal(s, err)
					}
					took[i] += time.Since(start)
				}
			}
			b.ReportMetric(float64(took[1]-took[0])/float64(b.N*len(ids)), "added-ns/row")
			b.ReportMetric(float64(took[1])/float64(took[0]), "ratio")
		})
	}
}
