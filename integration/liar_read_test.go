package integration

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

// Each way of reading returns the party's error, which the host can always cause. What it
// cannot cause is a wrong result, and that fails the test.

func (s *study) withReader(ctx context.Context, key string, settings config.Connection, read func(*aggregator.Reader) error) error {
	reader, err := aggregator.OpenReader(ctx, s.key(key), aggregator.ReaderOptions{Grant: s.grant.Name, Connection: settings})
	if err != nil {
		return err
	}
	defer reader.Close()
	return read(reader)
}

// readers returns a way for each party to read the round, and one for a key without its journal.
func (r *trial) readers() []func() error {
	read := func(key string) error { return r.read(r.Context(), key, r.settings, 0) }
	readers := []func() error{func() error { return read(r.grant.Name) }}
	readAs := func(client, key string) error {
		if r.grant.Reveal == crypto.Count || r.grant.Reveal == crypto.Overlaps {
			return read(key)
		}
		return r.align(client, key)
	}
	for _, client := range members {
		readers = append(readers, func() error { return readAs(client, r.keys[client]) })
	}
	forgetful := pick(r.random, members)
	return append(readers, func() error { return readAs(forgetful, r.withoutJournal(r.keys[forgetful])) })
}

func (r *trial) read(ctx context.Context, key string, settings config.Connection, wait time.Duration) error {
	return r.withReader(ctx, key, settings, func(reader *aggregator.Reader) error {
		res, err := reader.Result(ctx, r.tag, wait)
		if err != nil {
			return err
		}
		return r.checkResult(ctx, key, res)
	})
}

// readDirectly reads as the holder, past the host.
func (r *trial) readDirectly() error { return r.read(r.Context(), r.grant.Name, r.direct.settings, 0) }

// await waits for the round as a client, and tries again for as long as that meets lies.
func (r *trial) await(ctx context.Context, client string) {
	for ctx.Err() == nil {
		before := r.host.Lies()
		if r.read(ctx, r.keys[client], r.settings, patience) == nil || r.host.Lies() == before {
			return
		}
	}
}

func (r *trial) checkResult(ctx context.Context, reader string, res *aggregator.Result) error {
	if res.Overlaps != nil {
		r.checkOverlaps(reader, res.Overlaps)
	}
	if res.Reveal != r.grant.Reveal || res.Count != len(r.shared) && res.Reveal != crypto.Pseudonyms {
		r.Errorf("round %s gives %s %s with the count %d, and the plain one is %d", r.tag, reader, res.Reveal, res.Count, len(r.shared))
	}
	var cells []string
	for row, err := range res.Rows(ctx) {
		if err != nil {
			return err
		}
		cells = append(cells, row[0])
	}
	if res.Reveal == crypto.Items {
		r.checkRows(reader, cells)
	}
	return nil
}

func (r *trial) checkOverlaps(reader string, got *aggregator.Overlaps) {
	var rows []string
	for _, row := range got.Rows() {
		rows = append(rows, strings.Join(row, ","))
	}
	want := plainOverlaps(members, [][]string{r.people[members[0]], r.people[members[1]]})
	if !slices.Equal(rows, want) {
		r.Errorf("round %s gives %s the overlaps %v, and the plain ones are %v", r.tag, reader, rows, want)
	}
}

// checkPseudonyms holds a client's against all others with their digest.
func (r *trial) checkPseudonyms(client string, got alignment) {
	r.same(got.ids, plain(r.people[client]))
	if _, ok := r.registers[got.digest]; !ok {
		r.registers[got.digest] = newRegister()
	}
	r.registers[got.digest].enter(r, got.pseudonyms)
}

func (r *trial) checkRows(reader string, got []string) {
	if !slices.Equal(slices.Sorted(slices.Values(got)), r.shared) {
		r.Errorf("round %s gives %s the rows %v, and the plain ones are %v", r.tag, reader, got, r.shared)
	}
}

func (r *trial) align(client, key string) error {
	a := producer.Alignment{Grant: r.grant.Name, Tag: r.tag}
	got, err := r.tryAlign(r.Context(), key, a, r.table(client, r.people[client], r.grant.IDColumns, true))
	if err != nil {
		if len(got.ids) > 0 {
			r.Errorf("round %s gives %s rows before the error %v", r.tag, key, err)
		}
		return err
	}
	if r.grant.Reveal == crypto.Pseudonyms {
		r.checkPseudonyms(client, got)
		return nil
	}
	r.checkRows(key, got.ids)
	if earlier, ok := r.orders[got.digest]; ok && !slices.Equal(earlier, got.ids) {
		r.Errorf("round %s has two orders under the digest %s: %v, and for %s %v", r.tag, got.digest, earlier, key, got.ids)
	}
	r.orders[got.digest] = got.ids
	return nil
}

// browse has the holder list its rounds, and follow them as far as the first.
func (s *study) browse() {
	s.exhaust("browsing", func() error {
		return s.withReader(s.Context(), s.grant.Name, s.settings, func(reader *aggregator.Reader) error {
			_, err := reader.Rounds(s.Context(), time.Time{}, time.Time{})
			return errors.Join(err, s.followFirst(reader))
		})
	})
}

func (s *study) followFirst(reader *aggregator.Reader) error {
	before := s.host.Lies()
	ctx, stop := context.WithTimeout(s.Context(), patience)
	defer stop()
	go func() { // a list that withholds the round has no end
		for ctx.Err() == nil && s.host.Lies() == before {
			time.Sleep(20 * time.Millisecond)
		}
		time.AfterFunc(20*time.Millisecond, stop)
	}()
	for res, err := range reader.Follow(ctx) {
		if errors.As(err, new(*aggregator.RoundError)) {
			continue // a round of another study can end so
		} else if err != nil {
			return err
		}
		if i := slices.IndexFunc(s.rounds, func(r *trial) bool { return r.tag == res.Tag }); i >= 0 {
			return s.rounds[i].checkResult(ctx, "a follower", res)
		}
	}
	return nil
}
