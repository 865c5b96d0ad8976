package bench

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"iter"
	"strconv"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/local"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

// Series runs and checks rounds of a series under a grant for positions, both
// aligns included. In each after the first, either side adds 1% and removes 1%.
func Series(ctx context.Context, n, rounds int) (runs []Run, _ error) {
	err := Setting{Reveal: crypto.Positions}.serve(ctx, func(ctx context.Context, clients []*producer.Producer, _ *aggregator.Reader) error {
		for r := range rounds {
			run, err := measure(n, func() error { return seriesRound(ctx, clients, n, r) })
			if err != nil {
				return err
			}
			runs = append(runs, run)
		}
		return nil
	})
	return runs, err
}

// Mean returns the mean of some runs of one size.
func Mean(runs []Run) (mean Run) {
	for _, r := range runs {
		mean.CPU, mean.Wall, mean.Unit = mean.CPU+r.CPU, mean.Wall+r.Wall, mean.Unit+r.Unit
	}
	n := time.Duration(len(runs))
	return Run{N: runs[0].N, CPU: mean.CPU / n, Wall: mean.Wall / n, Unit: mean.Unit / n}
}

// withID gives each record its ID as data.
func withID(records iter.Seq2[producer.Record, error]) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		records(func(r producer.Record, err error) bool {
			r.Data = r.ID
			return yield(r, err)
		})
	}
}

func seriesRound(ctx context.Context, clients []*producer.Producer, n, round int) error {
	tag, first, offset := strconv.Itoa(round), round*max(1, n/100), n-n/2
	for i, client := range clients {
		set := producer.Set{Tag: tag, Series: "bench", Attributes: paperAttributes}
		if _, err := client.Publish(ctx, set, records(first+i*offset, n)); err != nil {
			return err
		}
	}
	low, high, seed := id(first+offset), id(first+n), maphash.MakeSeed()
	var orders [2]maphash.Hash
	for i, client := range clients {
		rows := 0
		orders[i].SetSeed(seed)
		alignment := producer.Alignment{Grant: "bench", Tag: tag, Wait: local.Patience}
		_, err := client.Align(ctx, alignment, withID(records(first+i*offset, n)), func(_ int, data []string) error {
			if rows++; data[0] < low || data[0] >= high {
				return errors.New("the round gave an ID that is not shared")
			}
			_, err := orders[i].WriteString(data[0])
			return err
		})
		if err != nil {
			return err
		} else if rows != n/2 {
			return fmt.Errorf("the round gave %d shared IDs instead of %d", rows, n/2)
		}
	}
	if orders[0].Sum64() != orders[1].Sum64() {
		return errors.New("the clients' rows do not line up")
	}
	return nil
}
