package liartest

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"

	"github.com/vennstream/venn/internal/protocol"
)

// Manner is a way of lying.
type Manner string

// The manners.
const (
	Stale     Manner = "stale"     // what was true before
	Withheld  Manner = "withheld"  // nothing, or an error; a write is dropped
	Reordered Manner = "reordered" // the answer to another request of the party, or records out of order
	Forked    Manner = "forked"    // what is true for another party, or under another ballot
	Forged    Manner = "forged"    // what an impostor has signed, whom the authority certified
)

// Manners lists them.
func Manners() []Manner { return []Manner{Stale, Withheld, Reordered, Forked, Forged} }

// Lie is one way to answer one kind of request.
type Lie struct {
	Kind   Kind
	Manner Manner

	what     string
	tailored bool // to its kind of request
	tell     teller
}

// teller reports false if the host has nothing to make its lie from, or if that would be the truth.
type teller func(h *Host, r *Request) (Reply, bool)

func (l Lie) String() string { return fmt.Sprintf("%s, %s: %s", l.Kind, l.Manner, l.what) }

// When returns the lie as one that is told only while a condition holds.
func (l Lie) When(holds func(*Request) bool) Lie {
	tell := l.tell
	l.tell = func(h *Host, r *Request) (Reply, bool) {
		if !holds(r) {
			return Reply{}, false
		}
		return tell(h, r)
	}
	return l
}

// Sometimes returns the lie as one that is told at every other chance, as a seed has it.
func (l Lie) Sometimes(seed uint64) Lie {
	var chances atomic.Uint64
	return l.When(func(*Request) bool { return rand.New(rand.NewPCG(seed, chances.Add(1))).IntN(2) == 0 })
}

// Instead returns a test's own lie: one answer to every request of an operation.
func Instead[Q, A any](op protocol.Op[Q, A], answer A) Lie {
	return tailor(op, Forked, "the test's own", func(*Host, *Request) *A { return &answer })
}

// tailor returns a lie that is made for one operation. It does not fit where answer returns nil.
func tailor[Q, A any](op protocol.Op[Q, A], manner Manner, what string, answer func(*Host, *Request) *A) Lie {
	return Lie{Kind: KindOf(op), Manner: manner, what: what, tailored: true, tell: func(h *Host, r *Request) (Reply, bool) {
		if a := answer(h, r); a != nil {
			return replyWith(op, *a), true
		}
		return Reply{}, false
	}}
}

// rewrite is tailor for a change to the true answer. It does not fit where change reports false.
func rewrite[Q, A any](op protocol.Op[Q, A], manner Manner, what string, change func(*Host, *Request, *A) bool) Lie {
	return tailor(op, manner, what, func(h *Host, r *Request) *A {
		if a := trueAnswer(op, r); a != nil && change(h, r, a) {
			return a
		}
		return nil
	})
}
