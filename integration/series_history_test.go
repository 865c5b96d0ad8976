package integration

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

var histories = flag.Int("histories", 0, "run so many long histories of a series, in place of two short ones")

// saga is a seeded history of a series, in which something happens before each round.
type saga struct {
	*world
	random   *rand.Rand
	approved bool
	names    []string
	keys     []string   // of each client, now
	files    [][]string // of each client, now
	last     []*edition // each client's last whole set, if the next can rest on it
	grant    string
	stop     func() error // its worker
	serial   int
	tags     []string
}

type edition struct {
	tag string
	ids []string
}

const population = 60

func (s *saga) fresh(prefix string) string {
	s.serial++
	return fmt.Sprint(prefix, s.serial)
}

func (s *saga) newGrant() {
	spec := keyauthority.GrantSpec{Name: s.fresh("grant"), Clients: s.names, Reveal: crypto.Positions, Share: true}
	if s.grant = spec.Name; s.approved {
		s.propose(spec)
		s.approve(spec.Name, s.keys...)
	} else {
		s.world.grant(spec)
	}
	if s.stop != nil {
		_ = s.stop() // it may have been refused
	}
	s.stop = s.work(s.grant, aggregator.WorkerOptions{})
}

// churn toggles some IDs of a small population, so that they leave and return.
func (s *saga) churn(k int) {
	for _, id := range randomIDs(s.random, s.random.IntN(8), population) {
		if i := slices.Index(s.files[k], id); i >= 0 {
			s.files[k] = slices.Delete(slices.Clone(s.files[k]), i, i+1)
		} else {
			s.files[k] = append(slices.Clone(s.files[k]), id)
		}
	}
}

func (s *saga) set(tag string) producer.Set {
	return producer.Set{Tag: tag, Series: "daily", BatchSize: []int{0, 0, 7, 16}[s.random.IntN(4)]}
}

// send publishes client k's file, and checks what the receipt says has changed.
func (s *saga) send(k int, set producer.Set) {
	s.Helper()
	c, file := s.publish(s.keys[k], set, s.files[k]).Series, s.files[k]
	if last := s.last[k]; last != nil {
		kept := len(plain(last.ids, file))
		s.equal([]any{c.Parent, c.Added, c.Removed}, fmt.Sprint([]any{last.tag, len(file) - kept, len(last.ids) - kept}))
	}
	s.last[k] = &edition{set.Tag, file}
}

func (s *saga) check(tag string, files [][]string) {
	s.Helper()
	order := s.aligned(s.keys[0], s.grant, tag, files[0])
	s.same(order, plain(files...))
	if s.random.IntN(3) == 0 {
		s.equal(must(s.reader(s.grant, "").Replay(s.Context(), tag))(s).Count, fmt.Sprint(len(order)))
	}
	s.equal(s.aligned(s.keys[1], s.grant, tag, files[1]), fmt.Sprint(order))
}

func (s *saga) round() {
	s.Helper()
	tag := s.fresh("day-")
	for _, k := range s.random.Perm(2) {
		s.send(k, s.set(tag))
	}
	s.check(tag, s.files)
	s.tags = append(s.tags, tag)
}

// events each befall client k, or the grant.
func (s *saga) events(k int) map[string]func() {
	return map[string]func(){
		"an empty round": func() {
			file := s.files[k]
			s.files[k] = nil
			s.round()
			s.files[k] = file
		},
		"a round that the other skips": func() { s.send(k, s.set(s.fresh("alone-"))) },
		"two publishes from one parent": func() {
			set, files := s.set(s.fresh("slow-")), slices.Clone(s.files)
			s.send(1-k, set)
			files[k], set.BatchSize = slices.Concat(files[k], ids(population, population+12)), 1
			s.cutShort(s.keys[k], set, files[k])
			s.churn(k)
			s.round()
			if s.publish(s.keys[k], set, files[k]).Sent == 0 {
				s.Fatal("the first publish was not cut short")
			}
			s.check(set.Tag, files)
		},
		"a new key": func() {
			key := s.fresh("key")
			if s.approved {
				s.rejoin(s.names[k], key, s.key(s.keys[k]))
				s.keys[k] = key
				s.approve(s.grant, s.keys...)
			} else {
				s.ok(s.authority.Rotate(s.names[k], s.key(key)))
				s.keys[k] = key
				s.newGrant()
			}
			s.last[k] = nil
		},
		"a late grant": s.newGrant,
		"a lost cache": func() {
			conn, _ := s.connect(subject.Operator)
			s.ok(conn.Purge(s.Context(), subject.StateStream(s.grant), subject.State(s.grant, subject.Any, ">")))
		},
		"a revoked grant": func() {
			s.ok(s.authority.Revoke(s.grant))
			s.ok(s.authority.Sync(s.Context(), s.settings))
			s.newGrant()
			clear(s.last)
		},
		"a retraction": func() {
			s.ok(s.producer(s.keys[k]).Retract(s.Context(), s.tags[s.random.IntN(len(s.tags))]))
			s.last[k] = nil
		},
		"a prune": func() {
			admin := s.admin("")
			defer admin.Close()
			rounds := s.status(subject.Operator).Rounds
			s.ok(admin.Prune(s.Context(), rounds[s.random.IntN(len(rounds)):][:1]))
			clear(s.last)
		},
	}
}

func TestHistoriesOfASeriesEqualThePlainIntersection(t *testing.T) {
	t.Parallel()
	for seed := range max(2, *histories) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			s := &saga{world: startConsortium(t), random: rand.New(rand.NewPCG(uint64(seed), 0)), names: []string{"alice", "bob"}}
			if s.approved = seed%2 == 1; s.approved {
				s.names = members
			}
			s.keys, s.last = slices.Clone(s.names), make([]*edition, 2)
			s.files = [][]string{randomIDs(s.random, 40, population), randomIDs(s.random, 40, population)}
			s.newGrant()
			s.round()
			events := slices.Repeat(slices.Sorted(maps.Keys(s.events(0))), 1+3*min(1, *histories))
			s.random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
			for _, event := range events {
				t.Log(event)
				s.events(s.random.IntN(2))[event]()
				for range 1 + s.random.IntN(1+2*min(1, *histories)) {
					s.churn(0)
					s.churn(1)
					s.round()
				}
			}
		})
	}
}
