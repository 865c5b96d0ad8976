package liartest

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// These lies need no key, and no knowledge of what a record says.

func always(reply Reply) teller { return func(*Host, *Request) (Reply, bool) { return reply, true } }

// Blank keeps a request from the archive, and answers that there is nothing or that it is done.
func Blank[Q, A any](op protocol.Op[Q, A]) Lie {
	var nothing A
	return Lie{Kind: KindOf(op), Manner: Withheld, what: "a blank answer", tell: always(replyWith(op, nothing))}
}

// operation returns the lies that fit any operation, and then those given.
func operation[Q, A any](op protocol.Op[Q, A], tailored ...Lie) []Lie {
	kind := KindOf(op)
	sameRequest := func(r, past *Request) bool { return past.Subject == r.Subject && bytes.Equal(past.Data, r.Data) }
	return append([]Lie{
		Blank(op),
		{Kind: kind, Manner: Withheld, what: "an error", tell: anError},
		{Kind: kind, Manner: Stale, what: "an earlier answer", tell: pastAnswer(func(r, past *Request) bool {
			return past.Party == r.Party && sameRequest(r, past)
		})},
		{Kind: kind, Manner: Reordered, what: "the answer to another request", tell: pastAnswer(func(r, past *Request) bool {
			return past.Party == r.Party && !sameRequest(r, past)
		})},
		{Kind: kind, Manner: Forked, what: "another party's answer", tell: pastAnswer(func(r, past *Request) bool {
			return past.Party != r.Party
		})},
	}, tailored...)
}

// anError comes either in place of the archive's work, or after it.
func anError(_ *Host, r *Request) (Reply, bool) {
	if r.random.IntN(2) == 0 {
		r.truth()
	}
	errs := []error{errors.New("the host would rather not"), crypto.ErrIncomplete, protocol.ErrCorrupt}
	return failure(errs[r.random.IntN(len(errs))]), true
}

// pickRecent chooses among the last few, which are the most like the truth.
func pickRecent[T any](r *Request, from []T) T {
	const few = 4
	return from[len(from)-1-r.random.IntN(min(few, len(from)))]
}

func pastAnswer(fits func(r, past *Request) bool) teller {
	return func(h *Host, r *Request) (Reply, bool) {
		others := slices.DeleteFunc(h.answered(r.Kind), func(past *Request) bool {
			return !fits(r, past) || past.truth().equal(r.truth())
		})
		if len(others) == 0 {
			return Reply{}, false
		}
		return pickRecent(r, others).truth(), true
	}
}

// Earlier answers a read with what its subject held before.
func Earlier(kind Kind) Lie {
	return Lie{Kind: kind, Manner: Stale, what: "an earlier message", tailored: true, tell: pastWrite(func(read, written string) bool {
		return written == read
	})}
}

// read returns the lies about a stored message, and then those given.
func read(kind Kind, tailored ...Lie) []Lie {
	// The third token of each such subject is the grant, and the fourth the round.
	round := func(subj string) string { return strings.Join(strings.Split(subj, ".")[:4], ".") }
	return append([]Lie{
		Earlier(kind),
		{Kind: kind, Manner: Withheld, what: "no message", tell: always(absent)},
		{Kind: kind, Manner: Reordered, what: "a message of another round", tell: pastWrite(func(read, written string) bool {
			return kindOfRead(written) == kindOfRead(read) && round(written) != round(read)
		})},
		{Kind: kind, Manner: Forked, what: "another reader's or task's message", tell: pastWrite(func(read, written string) bool {
			return written != read && round(written) == round(read)
		})},
	}, tailored...)
}

func pastWrite(fits func(read, written string) bool) teller {
	return func(h *Host, r *Request) (Reply, bool) {
		others := slices.DeleteFunc(h.Heard(WriteWork), func(w *Request) bool {
			return len(w.Data) == 0 || !fits(r.Subject, w.Subject) || bytes.Equal(w.Data, r.truth().data)
		})
		if len(others) == 0 {
			return Reply{}, false
		}
		return r.stored(pickRecent(r, others).Data), true
	}
}

func write(kind Kind) []Lie {
	return []Lie{{Kind: kind, Manner: Withheld, what: "acknowledged and dropped", tell: always(acknowledged)}}
}
