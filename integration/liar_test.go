package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/keyauthority"
)

var (
	liarSeed  = flag.Uint64("liar-seed", 1, "first seed of the test of a lying host")
	liarSeeds = flag.Uint64("liar-seeds", uint64(len(programmes)), "deployments in the test of a lying host, with a seed each")
)

// studyKind is a kind of grant, with the rounds that run under it.
type studyKind struct {
	name   string
	spec   keyauthority.GrantSpec
	series string
	rounds int
}

const emailOrPhone = `fields = {email = "", phone = ""}
rule = [{on = ["email"]}, {on = ["phone"]}]`

var byEmail = []string{"email"}

// programmes take turns, by seed. Together they must send every kind of request.
var programmes = [][]studyKind{
	{
		{name: "series", rounds: 2, series: "daily", spec: keyauthority.GrantSpec{Reveal: crypto.Positions, IDColumns: byEmail}},
	},
	{
		{name: "positions", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Positions, IDColumns: byEmail}},
		{name: "count", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Count, Share: true, IDColumns: byEmail}},
	},
	{
		{name: "items", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Items, Share: true, IDColumns: byEmail}},
		{name: "linking", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Positions, Rules: emailOrPhone}},
	},
	{
		{name: "dedicated", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Positions, IDColumns: byEmail, Dedicated: true}},
		{name: "pseudonyms", rounds: 1, spec: keyauthority.GrantSpec{Reveal: crypto.Pseudonyms, IDColumns: byEmail}},
		{name: "overlaps", rounds: 1, spec: keyauthority.GrantSpec{
			Reveal: crypto.Overlaps, Share: true, IDColumns: byEmail, Dedicated: true, Quorum: 2, Grace: time.Hour,
		}},
	},
}

// ordeal is the life of a consortium whose host lies all along.
type ordeal struct {
	*liarWorld
	random  *rand.Rand
	keys    map[string]string // each member's present one
	studies []*study
}

// No seed passes unless every party has read the exact result of every round, while the
// host still had lies to tell. Each round with one ballot must be finished by a worker.
func TestALyingHostCausesOnlyErrorsAndLearnsNothing(t *testing.T) {
	t.Parallel()
	seeds := *liarSeeds
	if testing.Short() {
		seeds = 1
	}
	var passed tally
	t.Cleanup(func() {
		if passed.seeds >= len(programmes) && passed.seeds == int(seeds) {
			passed.checkEveryLieWasTold(t)
		}
	})
	for seed := *liarSeed; seed < *liarSeed+seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			o := &ordeal{liarWorld: startLiarWorld(t), random: rand.New(rand.NewPCG(seed, 0)), keys: map[string]string{}}
			for _, client := range members {
				o.keys[client] = client
			}
			o.run(programmes[seed%uint64(len(programmes))])
			o.audit()
			passed.add(o.host)
			t.Logf("the host told %d lies", o.host.Lies())
		})
	}
}

// run has one study meet a change of key, and one a refusal.
func (o *ordeal) run(programme []studyKind) {
	changesKey, refused := o.random.IntN(len(programme)), o.random.IntN(len(programme))
	for _, k := range o.random.Perm(len(programme)) {
		o.conduct(programme[k], twists{changeOfKey: k == changesKey, refusal: k == refused})
	}
}

// deal gives the host new lies to tell.
func (o *ordeal) deal() { o.host.Deal(o.random.Uint64()) }

// persist repeats a step until it works. It must in the end, since the host runs out of lies.
func (o *ordeal) persist(what string, step func() error) {
	o.Helper()
	const attempts = 200
	var err error
	for range attempts {
		if err = step(); err == nil {
			return
		}
	}
	o.Fatalf("%s still fails after %d attempts: %v", what, attempts, err)
}

// exhaust repeats a cheap step until it works and hears no lie.
func (o *ordeal) exhaust(what string, step func() error) {
	o.Helper()
	o.persist(what, func() error {
		before := o.host.Lies()
		if err := step(); err != nil || o.host.Lies() == before {
			return err
		}
		return errLiedTo
	})
}

// tally counts the lies of all seeds.
type tally struct {
	mu    sync.Mutex
	seeds int
	told  map[string]int
}

func (c *tally) add(host *liartest.Host) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.seeds++; c.told == nil {
		c.told = map[string]int{}
	}
	for _, l := range liartest.Catalogue() {
		c.told[l.String()] += host.Told(l)
	}
}

// checkEveryLieWasTold keeps the test from passing because the host never got its chance.
// Every kind of request must have met a lie. Over many seeds each forgery and withholding
// must be told too, since those fit every request. The other manners need something to
// replay, which not every kind of request has.
func (c *tally) checkEveryLieWasTold(t *testing.T) {
	manners, kinds := map[liartest.Manner]int{}, map[liartest.Kind]int{}
	manySeeds := c.seeds >= 4*len(programmes)
	for _, l := range liartest.Catalogue() {
		manners[l.Manner] += c.told[l.String()]
		kinds[l.Kind] += c.told[l.String()]
		if manySeeds && c.told[l.String()] == 0 && (l.Manner == liartest.Forged || l.Manner == liartest.Withheld) {
			t.Errorf("the host never told the lie %q: no round sends that request often enough", l)
		}
	}
	for kind, told := range kinds {
		if told == 0 {
			t.Errorf("the host never lied about a %v: no round sends that", kind)
		}
	}
	for _, manner := range liartest.Manners() {
		if manners[manner] == 0 {
			t.Errorf("no answer was %s", manner)
		}
	}
}
