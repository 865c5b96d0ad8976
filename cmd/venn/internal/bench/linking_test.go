package bench

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/local"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/producer"
)

// BenchmarkLinking compares a record under each built-in with a match-only ID for
// each of its rules, in two rounds of as many items that both end in aligned rows.
func BenchmarkLinking(b *testing.B) {
	for _, name := range linkage.Builtins() {
		b.Run(name, func(b *testing.B) {
			rules, err := linkage.Parse(name)
			if err != nil {
				b.Fatal(err)
			}
			each := len(rules.Weights)
			for b.Loop() {
				setting := Setting{Reveal: crypto.Positions}
				plain, err := Pipeline(b.Context(), *ids/each*each, setting)
				if err != nil {
					b.Fatal(err)
				}
				var linked Run
				err = setting.serve(b.Context(), func(ctx context.Context, clients []*producer.Producer, _ *aggregator.Reader) (err error) {
					linked, err = measure(*ids/each, func() error { return linkRound(ctx, name, *ids/each, clients) })
					return err
				})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(linked.CPU)/float64(plain.CPU), "record/(rules×ID)")
				b.ReportMetric(float64(linked.CPU.Microseconds())/float64(linked.N), "CPU-µs/record")
			}
		})
	}
}

func linkRound(ctx context.Context, rules string, n int, clients []*producer.Producer) error {
	columns := []string{"given", "family", "born", "postcode", "address", "email", "phone"}
	people := func(client int) iter.Seq2[producer.Record, error] {
		return func(yield func(producer.Record, error) bool) {
			for i := client * (n - n/2); i < client*(n-n/2)+n; i++ {
				name, born := fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, i))), time.Unix(int64(i%20000)*86400, 0).UTC().Format(time.DateOnly)
				if !yield(producer.Record{ID: []string{name[:7], name[7:15], born, name[15:20], name[20:36], id(i), fmt.Sprint("+", 442070000000+i)}}, nil) {
					return
				}
			}
		}
	}
	for i, client := range clients {
		if _, err := client.Publish(ctx, producer.Set{Tag: "bench", Attributes: paperAttributes, Rules: rules, IDColumns: columns}, people(i)); err != nil {
			return err
		}
	}
	for i, client := range clients {
		links := 0
		_, err := client.Align(ctx, producer.Alignment{Grant: "bench", Tag: "bench", Wait: local.Patience}, people(i), func(int, []string) error { links++; return nil })
		if err != nil || links < n/2 {
			return errors.Join(err, fmt.Errorf("the round gave %d links instead of %d", links, n/2))
		}
	}
	return nil
}
