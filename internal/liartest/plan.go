package liartest

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"sync"
)

// plan decides when the host lies.
type plan interface {
	// offer returns the lies to try on a request, and gives that its randomness.
	offer(r *Request) []Lie
	// spend hears that one was told.
	spend(l Lie)
}

func (h *Host) follow(p plan) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.plan = p
	clear(h.covers)
	h.forger.deceived.Clear()
}

// Tell replaces the host's lies by these, which it tells whenever they fit.
func (h *Host) Tell(lies ...Lie) { h.follow(script(lies)) }

// StopLying makes the host an honest one.
func (h *Host) StopLying() { h.follow(nil) }

type script []Lie

func (s script) offer(r *Request) []Lie {
	r.random = rand.New(rand.NewPCG(0, 0))
	return fitting(s, r)
}

func (script) spend(Lie) {}

func fitting(lies []Lie, r *Request) []Lie {
	return slices.DeleteFunc(slices.Clone(lies), func(l Lie) bool { return l.Kind != r.Kind })
}

// Deal replaces the host's lies by a hand from the [Catalogue]. It tells those that it has
// never told as soon as they fit. At random it tells those that are tailored to one kind of
// request, and some of the rest. Each goes once, so a party that tries again gets through.
//
// The seed fixes the hand, and what happens to each party's nth request of a kind. It
// does not fix the order in which goroutines ask.
func (h *Host) Deal(seed uint64) {
	const oneIn = 12
	random := rand.New(rand.NewPCG(seed, 0))
	dealt := &hand{host: h, seed: seed, asked: map[cover]uint64{}}
	for _, l := range Catalogue() {
		if drawn := random.IntN(oneIn) == 0; drawn || l.tailored || h.Told(l) == 0 {
			dealt.lies = append(dealt.lies, l)
		}
	}
	h.follow(dealt)
}

type hand struct {
	host *Host
	seed uint64

	mu    sync.Mutex
	lies  []Lie
	asked map[cover]uint64
}

func (d *hand) offer(r *Request) []Lie {
	d.mu.Lock()
	defer d.mu.Unlock()
	at := cover{r.Party, r.Kind}
	d.asked[at]++
	stream := fnv.New64a()
	fmt.Fprint(stream, at, d.asked[at])
	r.random = rand.New(rand.NewPCG(d.seed, stream.Sum64()))
	lies := fitting(d.lies, r)
	if r.random.IntN(3) > 0 {
		lies = slices.DeleteFunc(lies, func(l Lie) bool { return d.host.Told(l) > 0 })
	}
	r.random.Shuffle(len(lies), func(i, j int) { lies[i], lies[j] = lies[j], lies[i] })
	return lies
}

func (d *hand) spend(told Lie) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lies = slices.DeleteFunc(d.lies, func(l Lie) bool { return l.String() == told.String() })
}
