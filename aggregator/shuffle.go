package aggregator

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/uniform"
)

const transfersAtOnce = 4

// source is a set at one level of its shuffle, and the place of its pieces.
type source struct {
	member member
	level  level
	place  place
}

func (s source) piece(group, prefix int) piece {
	step := s.level.step
	return piece{s.place, group<<(s.level.bits-step) | prefix>>step, prefix % (1 << step)}
}

// pack returns the content of a piece: the length of data, then data, padded to size.
func pack(data []byte, size int) []byte {
	packed := make([]byte, 4+size)
	binary.BigEndian.PutUint32(packed, uint32(len(data)))
	copy(packed[4:], data)
	return packed
}

func unpack(packed []byte) []byte { return packed[4:][:binary.BigEndian.Uint32(packed)] }

func errRepeats(m member) error {
	return final(fmt.Errorf("the set of %s repeats an item", m.Set.Client))
}

// write stores the entries of a group that have a prefix.
func (s source) write(ctx context.Context, state stateStore, group, prefix int, entries []byte) error {
	size := s.member.room(s.level, group) * s.member.EntrySize
	if len(entries) > size { // tokens are uniform, so only a repeated item can crowd a piece
		return errRepeats(s.member)
	}
	return state.put(ctx, s.piece(group, prefix), pack(entries, size))
}

func (s source) take(ctx context.Context, r *round, batch int, entries []byte) error {
	return s.write(ctx, r.state, batch, 0, entries)
}

// read hands over the entries that have a prefix, from the groups first to
// before end, always in the same order.
func (s source) read(ctx context.Context, state stateStore, first, end, prefix int, take func(crypto.Entry)) error {
	for end = min(end, s.member.groups(s.level)); first < end; first += transfersAtOnce {
		pieces := make([][]byte, min(transfersAtOnce, end-first))
		err := each(ctx, len(pieces), transfersAtOnce, func(ctx context.Context, i int) (err error) {
			pieces[i], err = state.get(ctx, s.piece(first+i, prefix))
			return err
		})
		if err != nil {
			return err
		}
		for _, packed := range pieces {
			for e := range slices.Chunk(crypto.Entry(unpack(packed)), s.member.EntrySize) {
				take(e)
			}
		}
	}
	return nil
}

// partition returns the entries whose tokens begin with so many bits, which are
// at least those of the level.
func (s source) partition(ctx context.Context, state stateStore, bits, partition int) ([]crypto.Entry, error) {
	entries := make([]crypto.Entry, 0, uniform.Capacity(s.member.Layout.Items, bits))
	err := s.read(ctx, state, 0, s.member.groups(s.level), partition>>(bits-s.level.bits), func(e crypto.Entry) {
		if uniform.Prefix(e, bits) == partition {
			entries = append(entries, e)
		}
	})
	return entries, err
}

// each calls f for 0 to n-1, some at once, until one fails.
func each(ctx context.Context, n, atOnce int, f func(context.Context, int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := 0; i < n && running.Err() == nil; i++ {
		group.Go(func() error { return f(running, i) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return context.Cause(ctx)
}

// index turns a batch from the archive into entries.
type index struct {
	client int
	member member
	to     sink
}

func (w index) run(ctx context.Context, r *round, batch int) (yield, error) {
	b, err := r.batch(ctx, w.client, batch)
	if err != nil {
		return yield{}, err
	}
	if b.Manifest.Digest() != w.member.Manifest {
		return yield{}, final(errTwoSets(b.Manifest.Client))
	}
	entries, columns, err := r.key.Index(b)
	if err != nil {
		return yield{}, final(err)
	}
	out := yield{indexed: len(entries)}
	if batch == 0 {
		out.described = r.describe(w.member, columns)
	}
	return out, w.to.take(ctx, r, batch, slices.Concat(entries...))
}

// split reads the pieces of some groups that have one prefix, and writes them as
// one group, with a piece for each longer prefix.
type split struct{ from, to source }

func (w split) run(ctx context.Context, r *round, task int) (yield, error) {
	m, from, to := &w.to.member, w.from.level, w.to.level
	group, short, merged := task>>from.bits, task%(1<<from.bits), to.span/from.span
	pieces := make([][]byte, 1<<to.step)
	for i := range pieces {
		pieces[i] = make([]byte, 0, min(m.room(to, group)*m.EntrySize, r.scale.loadBytes*5/4>>to.step))
	}
	err := w.from.read(ctx, r.state, group*merged, (group+1)*merged, short, func(e crypto.Entry) {
		i := uniform.Prefix(e, to.bits) % len(pieces)
		pieces[i] = append(pieces[i], e...)
	})
	if err != nil {
		return yield{}, err
	}
	return yield{}, each(ctx, len(pieces), transfersAtOnce, func(ctx context.Context, i int) error {
		return w.to.write(ctx, r.state, group, short<<to.step|i, pieces[i])
	})
}
