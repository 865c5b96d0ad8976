package aggregator

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/linktest"
	"github.com/vennstream/venn/producer"
)

// looseRules let relatives agree, so that records have rivals and ties.
const looseRules = `threshold = 2
fields = {given = "", family = "", born = "", postcode = "", address = ""}
rule = [{on = ["given|family"], weight = 2}, {on = ["born"], weight = 2}, {on = ["address"]}, {on = ["family[4]"]}, {on = ["given[3]"], weight = 2}]`

var messyTown = linktest.Town{PerPostcode: 10, Twins: 0.2, Typo: 0.2, Gap: 0.1, Swap: 0.1, Moved: 0.1, Repeat: 0.1}

func linkedMember(client string, records, batchSize int) member {
	recipe := must(linkage.Parse(looseRules)).Recipe()
	m := testMember(client, records*recipe.Rules(), batchSize, 20)
	m.Set.Recipe = recipe
	return m
}

// indexed returns the records of a table, padded, and the entries that they give.
func indexed(client int, table []linktest.Person, padTo int) (records []string, entries []byte) {
	r, owners := must(linkage.Parse(looseRules)), map[[32]byte]int{}
	var items [][32]byte
	for _, p := range table {
		if slices.Contains(records, linktest.Key(p.Values)) {
			continue
		}
		records = append(records, linktest.Key(p.Values))
		var values []string
		for _, field := range r.Fields {
			values = append(values, p.Values[slices.Index(linktest.Fields, field)])
		}
		for i := range r.Weights {
			item, _ := r.Item(i, values)
			items = append(items, item)
			owners[item]++
		}
	}
	for position := range padTo * len(r.Weights) {
		if position < len(items) && items[position] != [32]byte{} && owners[items[position]] == 1 {
			entries = append(entries, items[position][:crypto.TokenSize]...)
		} else {
			entries = append(entries, token(client<<24+position)...)
		}
		entries = append(entries, 0, 0, byte(position>>8), byte(position))
	}
	return records, entries
}

// vote runs the stages on tables, and returns the links in the order of the result.
func vote(t *testing.T, s scale, tables [][]linktest.Person, padTo, batchSize int) (links []linktest.Link, sizes map[piece]int) {
	r := testPlanner(&crypto.Grant{Name: "g", Clients: strings.Split("abcdefghijklmnop"[:len(tables)], ""), Reveal: crypto.Count}, s)
	p, records, entries := r.newProgress(), make([][]string, len(tables)), make([][]byte, len(tables))
	for k, table := range tables {
		records[k], entries[k] = indexed(k, table, padTo+k*7)
		r.apply(p, report{sets: []member{linkedMember(r.grant.Clients[k], padTo+k*7, batchSize)}})
	}
	local := newLocalState(t.TempDir())
	defer local.close()
	state := &measured{stateStore: local, sizes: map[piece]int{}}
	for _, s := range r.plan(p) {
		for task := range s.tasks {
			switch w := s.work.(type) {
			case index:
				must(0, w.to.(source).write(t.Context(), state, task, 0, entries[w.client][task*batchSize*20:][:w.to.(source).member.Layout.ItemsIn(task)*20]))
			case link:
				for _, l := range must(w.links(t.Context(), state, task)) {
					found := linktest.Link{Score: l.score}
					for k, position := range l.positions {
						found.Records = append(found.Records, records[k][position])
					}
					links = append(links, found)
				}
			default:
				must(w.run(t.Context(), &round{planner: r, state: state}, task))
			}
		}
	}
	return links, state.sizes
}

func TestTheVoteIsExactAndItsSizesFollowFromTheLayout(t *testing.T) {
	linked := 0
	for seed := range uint64(12) {
		random, s, town := rand.New(rand.NewPCG(seed, 14)), tinyScale, messyTown
		s.partitionItems, s.fanBits, s.fanIn = 1<<(6+random.IntN(3)), 1+random.IntN(4), 2+random.IntN(20)
		clients, batchSize := []int{2, 2, 3, 4}[seed%4], 1+random.IntN(300)
		if town.People = random.IntN(300); seed == 0 {
			clients, town = crypto.MaxMembers, linktest.Households(60)
		}
		tables, padTo := town.Tables(seed, clients, 0.98-0.3/float64(clients*clients)), town.People*3/2
		got, sizes := vote(t, s, tables, padTo, batchSize)
		if want := must(linktest.Plain(looseRules, tables...)); !reflect.DeepEqual(linktest.Sorted(got), want) || seed == 0 && len(got) == 0 {
			t.Fatalf("seed %d: got %d links, and they are not the %d of the plain computation", seed, len(got), len(want))
		}
		if again, _ := vote(t, fullScale, tables, padTo, batchSize); !reflect.DeepEqual(again, got) {
			t.Fatalf("seed %d: the order depends on the scale", seed)
		}
		if _, others := vote(t, s, make([][]linktest.Person, clients), padTo, batchSize); !maps.Equal(sizes, others) {
			t.Fatalf("seed %d: sets of nothing but padding gave other pieces", seed)
		}
		linked += len(got)
	}
	if linked < 300 {
		t.Fatalf("only %d links were compared", linked)
	}
}

func TestLinkingHoldsAPartitionAtMostAndGrowsInALine(t *testing.T) {
	for _, records := range []int{0, 1e4, 1e6, 2e8} {
		r, p := pairPlanner(crypto.Positions, fullScale, linkedMember("a", records, 4096), linkedMember("b", records, 4096))
		agreed, scored := r.candidates(p, 1)
		if most := max(agreed.Layout.BatchSize, scored.Layout.BatchSize, r.output(p).most); most > fullScale.partitionItems*9/8 || scored.Layout.Items > 1+records*5*9/8 {
			t.Errorf("%d records: a task holds %d candidates, of %d", records, most, scored.Layout.Items)
		}
	}
}

func TestARoundOfSetsWithAndWithoutRulesFails(t *testing.T) {
	for _, sets := range [][2]member{{linkedMember("a", 9, 9), testMember("b", 9, 9, 20)}, {testMember("a", 9, 9, 20), linkedMember("b", 9, 9)}} {
		if r, p := pairPlanner(crypto.Count, fullScale, sets[0], sets[1]); len(r.plan(p)) == 0 || p.Outcome != status.Failed || !strings.Contains(p.Reason, "5 linking rule(s)") {
			t.Fatalf("the round is %q: %s", p.Outcome, p.Reason)
		}
	}
}

func idOnly(values []string) producer.Record   { return producer.Record{ID: values} }
func withData(values []string) producer.Record { return producer.Record{ID: values, Data: values} }

func TestWorkersAndReplayGiveTheSameLinks(t *testing.T) {
	t.Parallel()
	s, town, at := startSite(t, crypto.Positions), messyTown, tinyScale
	town.People, at.partitionItems = 40, 32
	s.work(at)
	s.work(at)
	tables := town.Tables(1, 2, 0.9)
	each := func(do func(ctx context.Context, k int, p *producer.Producer)) {
		for k, client := range []string{"a", "b"} {
			do(t.Context(), k, must(producer.New(s.key(client), producer.Options{Connection: s.settings})))
		}
	}
	each(func(ctx context.Context, k int, p *producer.Producer) {
		must(p.Publish(ctx, producer.Set{Tag: "r", Rules: looseRules, IDColumns: linktest.Fields, BatchSize: 23, PadTo: 55}, linktest.Records(tables[k], idOnly)))
	})
	aligned := func() (links []linktest.Link) {
		each(func(ctx context.Context, k int, p *producer.Producer) {
			a := producer.Alignment{Grant: "g", Tag: "r", Wait: patience, Duplicates: producer.First}
			must(p.AlignRows(ctx, a, linktest.Records(tables[k], withData), func(row producer.Aligned) error {
				if k == 0 {
					links = append(links, linktest.Link{Score: row.Score})
				} else if row.Score != links[row.Index].Score {
					return fmt.Errorf("the clients have two scores for link %d", row.Index)
				}
				links[row.Index].Records = append(links[row.Index].Records, linktest.Key(row.Data))
				return nil
			}))
		})
		return links
	}
	got := aligned()
	if want := must(linktest.Plain(looseRules, tables...)); len(want) < 10 || !reflect.DeepEqual(linktest.Sorted(got), want) {
		t.Fatalf("got\n%v\nwant\n%v", got, want)
	}
	if res := must(s.reader(at).Replay(t.Context(), "r")); res.Count != len(got) || !res.Linked || !reflect.DeepEqual(aligned(), got) {
		t.Fatalf("a replay gave %d other links", res.Count)
	}
}
