package producer_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

func sequence(from, to int) (ids []string) {
	for n := from; n < to; n++ {
		ids = append(ids, fmt.Sprintf("%05d", n))
	}
	return ids
}

func (p *pair) wantShared(t *testing.T, tag string, want []string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(slices.Concat(p.replay(t, crypto.Items, tag)...))); !slices.Equal(got, want) {
		t.Errorf("got %d shared IDs, want %d: %.100q", len(got), len(want), fmt.Sprint(got))
	}
}

func TestResumeSendsOnlyWhatIsMissing(t *testing.T) {
	t.Parallel()
	const batches, before, inFlight = 20, 7, 2
	p := newPair(t, producer.Options{}, crypto.Items)
	ids := sequence(0, 5*batches)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	set := producer.Set{Tag: "t", BatchSize: 5, OnProgress: func(done, _ int) {
		if done == before {
			cancel()
		}
	}}
	if _, err := p.alice.Publish(ctx, set, producer.IDs(ids)); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}

	// The set keeps the layout that it was begun with.
	var progress []int
	set = producer.Set{Tag: "t", OnProgress: func(done, _ int) { progress = append(progress, done) }}
	slices.Reverse(ids)
	r := publish(t, p.alice, set, producer.IDs(ids))
	if r.Batches != batches || r.Sent > batches-before || r.Sent < batches-before-inFlight {
		t.Errorf("sent %d of %d batches, when %d were there", r.Sent, r.Batches, before)
	}
	if len(progress) != r.Sent || !slices.IsSorted(progress) || slices.Max(progress) != batches {
		t.Errorf("progress was %v", progress)
	}
	if r = publish(t, p.alice, set, producer.IDs(ids)); r.Sent != 0 {
		t.Errorf("sent %d batches of a complete set", r.Sent)
	}
	publish(t, p.bob, producer.Set{Tag: "t"}, producer.IDs(sequence(0, 200)))
	p.wantShared(t, "t", sequence(0, 5*batches))
}

func TestAnyOtherSetConflicts(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{})
	ids := sequence(0, 3)
	publish(t, p.alice, producer.Set{Tag: "t", Attributes: []string{"a", "b"}}, producer.IDs(ids))
	same := producer.Set{Tag: "t", Attributes: []string{"B", "a", "a"}}
	if r := publish(t, p.alice, same, producer.IDs([]string{" 00002", "00001", "", "00000", "00001"})); r.Sent != 0 {
		t.Errorf("sent %d batches", r.Sent)
	}
	for _, c := range []struct {
		change func(*producer.Set)
		ids    []string
		want   string
	}{
		{func(*producer.Set) {}, ids[1:], "other IDs"},
		{func(s *producer.Set) { s.PadTo = 4 }, ids, "other padding"},
		{func(s *producer.Set) { s.MatchOnly = true }, ids, "match-only"},
		{func(s *producer.Set) { s.Normalize = []producer.Normalizer{producer.Lower} }, ids, "normalisers none"},
		{func(s *producer.Set) { s.Attributes = nil }, ids, "other attributes"},
		{func(s *producer.Set) { s.Exclude = []string{"rival"} }, ids, "other attributes"},
		{func(s *producer.Set) { s.IDColumns = []string{"key"} }, ids, "column names"},
	} {
		set := same
		c.change(&set)
		if _, err := p.alice.Publish(t.Context(), set, producer.IDs(c.ids)); !errors.Is(err, producer.ErrConflict) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want a conflict with %q", err, c.want)
		}
	}
}

func TestABadRecordLeavesTheTagFree(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{})
	set := producer.Set{Tag: "t", BatchSize: 2}
	_, err := p.alice.Publish(t.Context(), set, producer.IDs(append(sequence(0, 10), "\xff")))
	wantRecordError(t, err, 11, "UTF-8")
	if r := publish(t, p.alice, set, producer.IDs(sequence(20, 24))); r.Sent != 2 {
		t.Errorf("sent %d batches, want 2", r.Sent)
	}
}

func TestTuplesAndPayloadsComeBackCellForCell(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{}, crypto.Items)
	set := producer.Set{Tag: "t", IDColumns: []string{"x", "y"}, PayloadColumns: []string{"p", "q"}}
	long := strings.Repeat("é", 8000)
	publish(t, p.alice, set, each(
		producer.Record{ID: []string{"a,b", "c"}, Data: []string{"1", "2"}},
		producer.Record{ID: []string{"ab", "c"}, Data: []string{"3", "4"}},
		producer.Record{ID: []string{"a\x00", "b"}, Data: []string{"", long}},
	))
	set.PayloadColumns = nil
	publish(t, p.bob, set, each(
		producer.Record{ID: []string{"a", "b,c"}}, producer.Record{ID: []string{"a", "bc"}}, producer.Record{ID: []string{"c", "ab"}},
		producer.Record{ID: []string{"a\x00", "b"}},
	))
	if rows := p.replay(t, crypto.Items, "t"); len(rows) != 1 || !slices.Equal(rows[0], []string{"a\x00", "b", "", long}) {
		t.Errorf("got %.20q", rows)
	}
}
