package producer

import (
	"context"
	"encoding/binary"

	"golang.org/x/sync/errgroup"
)

// ranker gives rows their ranks and sorts them in a goroutine of its own, so that a
// second core does that while the first reads and checks the next rows.
type ranker struct {
	ctx         context.Context // which ends if the sorter fails
	group       *errgroup.Group
	block       []byte // rows, each behind its length
	full, empty chan []byte
}

const (
	rankerBlocks    = 16
	rankerBlockSize = 64 << 10
)

// startRanker calls rankAndSort for each row, until finish returns.
func startRanker(ctx context.Context, rankAndSort func(row) error) *ranker {
	k := &ranker{full: make(chan []byte, rankerBlocks), empty: make(chan []byte, rankerBlocks+2)}
	k.group, k.ctx = errgroup.WithContext(ctx)
	k.group.Go(func() error {
		for block := range k.full {
			for rest := block; len(rest) > 0; {
				r := row(rest[4:][:binary.BigEndian.Uint32(rest)])
				rest = rest[4+len(r):]
				if err := rankAndSort(r); err != nil {
					return err
				}
			}
			k.empty <- block[:0]
		}
		return nil
	})
	return k
}

// add takes a copy of a row.
func (k *ranker) add(r row) error {
	k.block = binary.BigEndian.AppendUint32(k.block, uint32(len(r)))
	k.block = append(k.block, r...)
	if len(k.block) < rankerBlockSize {
		return nil
	}
	return k.flush()
}

func (k *ranker) flush() error {
	select {
	case k.full <- k.block:
	case <-k.ctx.Done():
		return context.Cause(k.ctx)
	}
	select {
	case k.block = <-k.empty:
	default:
		k.block = nil
	}
	return nil
}

// finish returns once the sorter has every row.
func (k *ranker) finish() error {
	flushErr := k.flush()
	close(k.full)
	if err := k.group.Wait(); err != nil {
		return err
	}
	return flushErr
}
