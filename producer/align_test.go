package producer_test

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

// table is rows of an ID, a row number and some filler.
type table [][]string

func randomTable(random *rand.Rand, rows, ids, filler int) (t table) {
	for n := range rows {
		id := []string{"id-%d", " ID-%d", "id-%d"}[random.IntN(3)]
		if id = fmt.Sprintf(id, random.IntN(ids)); random.IntN(20) == 0 {
			id = ""
		}
		t = append(t, []string{id, fmt.Sprint(n), strings.Repeat("x", random.IntN(filler))})
	}
	return t
}

func (t table) records(whole bool) iter.Seq2[producer.Record, error] {
	records := make([]producer.Record, len(t))
	for i, row := range t {
		if records[i].ID = row[:1]; whole {
			records[i].Data = row
		}
	}
	return each(records...)
}

func plainID(row []string) string { return strings.ToLower(strings.TrimSpace(row[0])) }

func (t table) byID() map[string]table {
	groups := map[string]table{}
	for _, row := range t {
		groups[plainID(row)] = append(groups[plainID(row)], row)
	}
	delete(groups, "")
	return groups
}

// align returns the emitted rows by index.
func align(t *testing.T, p *producer.Producer, a producer.Alignment, rows table) (groups []table, err error) {
	_, err = p.Align(t.Context(), a, rows.records(true), func(index int, data []string) error {
		if index == len(groups) {
			groups = append(groups, nil)
		} else if index != len(groups)-1 {
			t.Fatalf("index %d came after %d", index, len(groups)-1)
		}
		groups[index] = append(groups[index], data)
		return nil
	})
	return groups, err
}

func TestAlignIsAPlainJoin(t *testing.T) {
	t.Parallel()
	spills := t.TempDir()
	p := newPair(t, producer.Options{MemoryBytes: 1, TempDir: spills}, crypto.Items, crypto.Positions)
	random := rand.New(rand.NewPCG(7, 8))
	for round, c := range []struct{ alice, bob, ids, padTo int }{
		{0, 5, 5, 0}, {0, 0, 1, 8}, {9, 9, 1, 0}, {40, 60, 50, 0}, {30, 10, 20, 70},
		{1200, 300, 400, 900}, // Alice's tables spill, and Bob's do not
	} {
		tag := fmt.Sprint(round)
		clients := []*producer.Producer{p.alice, p.bob}
		tables := []table{randomTable(random, c.alice, c.ids, 400), randomTable(random, c.bob, c.ids, 400)}
		for i, client := range clients {
			set := producer.Set{Tag: tag, Normalize: []producer.Normalizer{producer.Lower}, PadTo: c.padTo / (i + 1), BatchSize: 16 + c.ids/2}
			publish(t, client, set, tables[i].records(false))
			random.Shuffle(len(tables[i]), reflect.Swapper(tables[i]))
		}
		shared, others := tables[0].byID(), tables[1].byID()
		maps.DeleteFunc(shared, func(id string, _ table) bool { return others[id] == nil })

		for reveal := range p.grants {
			p.replay(t, reveal, tag)
			var order []string
			for i, client := range clients {
				own := tables[i].byID()
				for _, mode := range []producer.Duplicates{producer.All, producer.First, producer.Last} {
					got, err := align(t, client, producer.Alignment{Grant: string(reveal), Tag: tag, Duplicates: mode}, tables[i])
					check(t, err)
					for _, group := range got[min(len(order), len(got)):] {
						order = append(order, plainID(group[0]))
					}
					if !slices.Equal(slices.Sorted(slices.Values(order)), slices.Sorted(maps.Keys(shared))) {
						t.Fatalf("round %s by %s: %s has %d IDs, want %d", tag, reveal, client.Client(), len(order), len(shared))
					}
					var want []table
					for _, id := range order {
						all := own[id]
						want = append(want, map[producer.Duplicates]table{producer.All: all, producer.First: all[:1], producer.Last: all[len(all)-1:]}[mode])
					}
					if !reflect.DeepEqual(got, want) {
						t.Errorf("round %s by %s: %s's %s rows are not those of a plain join", tag, reveal, client.Client(), mode)
					}
				}
			}
		}
	}
	if left, err := os.ReadDir(spills); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestAlignRefusesBeforeItEmits(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{}, crypto.Items, crypto.Positions, crypto.Count)
	publish(t, p.alice, producer.Set{Tag: "t", PadTo: 6}, producer.IDs([]string{"a", "b", "c"}))
	publish(t, p.bob, producer.Set{Tag: "t"}, producer.IDs([]string{"a", "b", "z"}))
	for reveal := range p.grants {
		p.replay(t, reveal, "t")
	}
	refused := func(a producer.Alignment, ids string) error {
		var rows table
		for id := range strings.FieldsSeq(ids) {
			rows = append(rows, []string{id})
		}
		got, err := align(t, p.alice, a, rows)
		if len(got) > 0 {
			t.Errorf("%s with %q emitted %v", a.Grant, ids, got)
		}
		return err
	}
	items, positions := producer.Alignment{Grant: "items", Tag: "t"}, producer.Alignment{Grant: "positions", Tag: "t"}
	for _, other := range []string{"", "a b", "a b d", "a b c d", "a b c d e f g"} {
		wantRecordError(t, refused(positions, other), 0, "not the set that alice published")
	}
	wantRecordError(t, refused(items, "a c z"), 0, "lacks 1 of the 2 shared IDs")
	wantRecordError(t, refused(items, "a b c c b"), 0, "2 row(s) repeat an ID, first on line 4")
	for a, want := range map[*producer.Alignment]error{
		{Grant: "count", Tag: "t"}:                     producer.ErrInput,
		{Grant: "items", Tag: "t", Duplicates: "some"}: producer.ErrInput,
		{Grant: "items", Tag: "unpublished"}:           crypto.ErrIncomplete,
	} {
		if err := refused(*a, "a b c"); !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", *a, err, want)
		}
	}

	full := errors.New("the disk is full")
	if _, err := p.alice.Align(t.Context(), items, producer.IDs([]string{"a", "b"}), func(int, []string) error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}
