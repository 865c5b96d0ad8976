package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func siteNames(n int) (names []string) {
	for k := range n {
		names = append(names, fmt.Sprint("site", k))
	}
	return names
}

// plainOverlaps returns the rows that a result must have.
func plainOverlaps(clients []string, sets [][]string) (rows []string) {
	holders := map[string]int{}
	for k, set := range sets {
		own := plain(set)
		rows = append(rows, fmt.Sprintf("size,%s,%d", clients[k], len(own)))
		for _, id := range own {
			holders[id]++
		}
	}
	for a := range sets {
		for b := a + 1; b < len(sets); b++ {
			rows = append(rows, fmt.Sprintf("pair,%s+%s,%d", clients[a], clients[b], len(plain(sets[a], sets[b]))))
		}
	}
	heldBy := make([]int, len(sets))
	for _, n := range holders {
		heldBy[n-1]++
	}
	for i, n := range heldBy {
		rows = append(rows, fmt.Sprintf("held-by,%d,%d", i+1, n))
	}
	return append(rows, fmt.Sprintf("union,,%d", len(holders)))
}

func (w *world) overlapRows(res *aggregator.Result, err error) (rows []string) {
	w.Helper()
	w.ok(err)
	for row, err := range res.Rows(w.Context()) {
		w.ok(err)
		rows = append(rows, strings.Join(row, ","))
	}
	return rows
}

// startNetwork has the clients hold their keys, unless the grant is to be issued.
func startNetwork(t *testing.T, spec keyauthority.GrantSpec, issued bool) *world {
	w := startWorld(t, archive.Options{})
	if issued {
		w.enroll(spec.Clients...)
		w.grant(spec)
		w.ok(w.authority.Sync(t.Context(), w.settings))
	} else {
		w.invite(spec.Clients...)
		w.agree(spec)
	}
	w.work(spec.Name, aggregator.WorkerOptions{})
	return w
}

// networkKinds has a case for each kind of set. The sets of a series change from round to round.
var networkKinds = map[string]struct {
	clients           int
	issued, dedicated bool
	series            string
}{
	"reusable":  {clients: 2},
	"issued":    {clients: 5, issued: true},
	"dedicated": {clients: 7, dedicated: true},
	"series":    {clients: 3, series: "daily"},
}

// publishNetwork publishes seeded sets, of which one is empty in the second round, and some are padded.
func (w *world) publishNetwork(r *rand.Rand, clients []string, round int, series string) (sets [][]string) {
	for k, client := range clients {
		own := randomIDs(r, 1+r.IntN(40), 45)
		if k == 1 && round == 1 {
			own = nil
		}
		set := producer.Set{Tag: fmt.Sprint(round), Grant: "net", Series: series, BatchSize: 16, PadTo: 50 * (k % 2)}
		w.publish(client, set, own)
		sets = append(sets, own)
	}
	return sets
}

func TestOverlapsEqualThePlainComputation(t *testing.T) {
	t.Parallel()
	for name, c := range networkKinds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clients, r := siteNames(c.clients), rand.New(rand.NewPCG(22, uint64(c.clients)))
			spec := keyauthority.GrantSpec{Name: "net", Clients: clients, Reveal: crypto.Overlaps, Share: true, Dedicated: c.dedicated}
			w := startNetwork(t, spec, c.issued)
			for round := range 2 {
				tag := fmt.Sprint(round)
				want := fmt.Sprint(plainOverlaps(clients, w.publishNetwork(r, clients, round, c.series)))
				w.equal(w.overlapRows(w.reader("site1", "net").Result(t.Context(), tag, patience)), want)
				w.equal(w.overlapRows(w.reader("net", "").Replay(t.Context(), tag)), want)
			}
		})
	}
}

func TestSixtyFourClientsGetTheirOverlaps(t *testing.T) {
	longTrial(t)
	t.Parallel()
	clients, r := siteNames(crypto.MaxNetworkMembers), rand.New(rand.NewPCG(22, 64))
	w := startNetwork(t, keyauthority.GrantSpec{Name: "net", Clients: clients, Reveal: crypto.Overlaps}, true)
	var sets [][]string
	for _, client := range clients {
		sets = append(sets, randomIDs(r, r.IntN(9), 12))
		w.publish(client, producer.Set{Tag: "r", Grant: "net"}, sets[len(sets)-1])
	}
	w.equal(w.overlapRows(w.reader("net", "").Result(t.Context(), "r", patience)), fmt.Sprint(plainOverlaps(clients, sets)))
	w.enroll("another")
	spec := keyauthority.GrantSpec{Name: "more", Clients: append(clients, "another"), Policy: "*", Reveal: crypto.Overlaps}
	w.fails(w.authority.Grant(spec, w.key("more")), crypto.ErrInput, "2 to 64 clients")
}

func TestOnlyTheGrantThatASetFollowedLearnsItsTrueSize(t *testing.T) {
	t.Parallel()
	spec := keyauthority.GrantSpec{Name: "net", Clients: members, Reveal: crypto.Overlaps}
	w := startNetwork(t, spec, false)
	spec.Name = "other"
	w.agree(spec)
	w.publish("clinic", producer.Set{Tag: "r", Grant: "net", PadTo: 30}, ids(0, 12))
	w.publish("lab", producer.Set{Tag: "r", Grant: "net"}, ids(8, 15))
	w.equal(w.overlapRows(w.reader("net", "").Replay(t.Context(), "r")),
		"[size,clinic,12 size,lab,7 pair,clinic+lab,4 held-by,1,11 held-by,2,4 union,,15]")
	w.equal(w.overlapRows(w.reader("other", "").Replay(t.Context(), "r")),
		"[size,clinic,at most 30 size,lab,at most 7 pair,clinic+lab,4 held-by,1,at most 29 held-by,2,4 union,,at most 33]")
}

func TestACountUnderTheMinimumLeavesNoWorker(t *testing.T) {
	t.Parallel()
	w := startNetwork(t, keyauthority.GrantSpec{Name: "net", Clients: members, Reveal: crypto.Count, Share: true, MinCount: 5}, false)
	for shared, want := range map[int]string{0: "0 5 []", 4: "0 5 []", 5: "5 0 []"} {
		tag := fmt.Sprint(shared)
		w.publish("clinic", producer.Set{Tag: tag, Grant: "net"}, ids(0, 10))
		w.publish("lab", producer.Set{Tag: tag, Grant: "net"}, ids(10-shared, 20))
		for _, reader := range []*aggregator.Reader{w.reader("net", ""), w.reader("lab", "net")} {
			res := must(reader.Result(t.Context(), tag, patience))(t)
			w.equal(fmt.Sprint(res.Count, res.FewerThan, res.Hints), want)
		}
	}
}

// pseudonyms returns those of a client's IDs, and the digest that says where they can be compared.
func (w *world) pseudonyms(key, tag string, own []string) (byID map[string]string, digest string) {
	w.Helper()
	records := func(yield func(producer.Record, error) bool) {
		for _, id := range append(slices.Clone(own), "") {
			if !yield(producer.Record{ID: []string{id}, Data: []string{id}}, nil) {
				return
			}
		}
	}
	byID = map[string]string{}
	var order []string
	a := producer.Alignment{Grant: "net", Tag: tag, Wait: patience}
	summary := must(w.producer(key).AlignRows(w.Context(), a, records, func(row producer.Aligned) error {
		order = append(order, row.Pseudonym)
		if row.Data[0] != "" {
			byID[row.Data[0]] = row.Pseudonym
		}
		return nil
	}))(w)
	if len(order) != len(own)+1 || order[len(own)] != "" || !slices.IsSorted(order[:len(own)]) {
		w.Fatalf("%s's %d rows and one without an ID came back as %q", key, len(own), order)
	}
	return byID, summary.Digest
}

// register fails unless IDs and pseudonyms stay one to one.
type register struct{ pseudonyms, ids map[string]string }

func newRegister() register { return register{map[string]string{}, map[string]string{}} }

func (r register) enter(tb testing.TB, byID map[string]string) {
	tb.Helper()
	for id, pseudonym := range byID {
		if r.pseudonyms[id] == "" && r.ids[pseudonym] == "" {
			r.pseudonyms[id], r.ids[pseudonym] = pseudonym, id
		}
		if r.pseudonyms[id] != pseudonym || len(pseudonym) != 2*crypto.PseudonymSize {
			tb.Fatalf("%s has the pseudonyms %q and %q", id, pseudonym, r.pseudonyms[id])
		}
	}
}

func TestOnePersonHasOnePseudonymAtEverySite(t *testing.T) {
	t.Parallel()
	for name, c := range networkKinds {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clients, r := siteNames(c.clients), rand.New(rand.NewPCG(22, uint64(c.clients)))
			spec := keyauthority.GrantSpec{Name: "net", Clients: clients, Reveal: crypto.Pseudonyms, Dedicated: c.dedicated}
			w := startNetwork(t, spec, c.issued)
			registers := map[string]register{} // by digest
			for round := range 2 {
				tag := fmt.Sprint(round)
				for k, own := range w.publishNetwork(r, clients, round, c.series) {
					if k == 1 {
						must(w.reader("net", "").Replay(t.Context(), tag))(t)
					}
					byID, digest := w.pseudonyms(clients[k], tag, own)
					if _, ok := registers[digest]; !ok {
						registers[digest] = newRegister()
					}
					registers[digest].enter(t, byID)
				}
				w.equal(must(w.reader("net", "").Result(t.Context(), tag, patience))(t).Clients, fmt.Sprint(clients))
			}
			pseudonyms, entries := map[string]bool{}, 0
			for _, known := range registers {
				for pseudonym := range known.ids {
					pseudonyms[pseudonym] = true
					entries++
				}
			}
			if inSeries := c.series != ""; len(pseudonyms) != entries || (len(registers) == 1) != inSeries || len(registers) > 2 {
				t.Fatalf("two rounds have %d digests, and %d of their %d pseudonyms differ", len(registers), len(pseudonyms), entries)
			}
		})
	}
}

func TestAClientGetsItsPseudonymsWhateverTheOthersDo(t *testing.T) {
	t.Parallel()
	clients := []string{"clinic", "lab", "shop", "mill"}
	w := startNetwork(t, keyauthority.GrantSpec{Name: "net", Clients: clients, Reveal: crypto.Pseudonyms, Policy: "NOT secret"}, false)
	known := newRegister()
	w.publish("clinic", producer.Set{Tag: "r", Grant: "net"}, ids(0, 9))
	byID, first := w.pseudonyms("clinic", "r", ids(0, 9))
	known.enter(t, byID)
	w.equal(must(w.reader("clinic", "net").Result(t.Context(), "r", 0))(t).Clients, "[clinic]")

	w.publish("shop", producer.Set{Tag: "r", Attributes: []string{"secret"}}, ids(0, 9))
	w.noResult("shop", "net", "r", patience, crypto.ErrDenied, "shop's attributes")

	// The round keeps its ballot through a change of key, and only that client must wait for a replay.
	w.rejoin("mill", "mill2", w.key("mill"))
	w.approve("net", "clinic", "lab", "shop", "mill2")
	w.publish("lab", producer.Set{Tag: "r", Grant: "net"}, ids(5, 14))
	byID, digest := w.pseudonyms("lab", "r", ids(5, 14))
	known.enter(t, byID)
	w.equal(digest, first)
	w.publish("mill2", producer.Set{Tag: "r", Grant: "net"}, ids(3, 7))
	w.noResult("mill2", "net", "r", patience, aggregator.ErrFailed, "generation 2")

	must(w.reader("net", "").Replay(t.Context(), "r"))(t)
	again := newRegister()
	for key, own := range map[string][]string{"clinic": ids(0, 9), "mill2": ids(3, 7)} {
		byID, digest = w.pseudonyms(key, "r", own)
		again.enter(t, byID)
		if digest == first {
			t.Fatal("pseudonyms under other terms have the same digest")
		}
	}
	w.noResult("shop", "net", "r", 0, crypto.ErrDenied)
}
