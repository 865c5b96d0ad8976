package aggregator

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/result"
)

// Sets with rules are linked in three steps, with a shuffle between them: by
// token, by the records of each further client, and by those of the first.

// candidate is a pair of records, as one of them sees it. Where an entry has its
// token, it has a hash of that record, so the shuffle brings a record's
// candidates together.
type candidate struct {
	own, other int // positions of records
	score      int
	chosen     bool // the other record scores higher with this one than with any third
}

const candidateSize = crypto.TokenSize

// append adds a candidate of a record of client k. The hash is keyed by the holder and
// the sets, so no client can crowd a piece, or read another's positions from the order.
func (c candidate) append(dst []byte, key [32]byte, k int) []byte {
	hash := sha256.Sum256(binary.BigEndian.AppendUint32(append(key[:], byte(k)), uint32(c.own)))
	dst = binary.BigEndian.AppendUint32(append(dst, hash[:4]...), uint32(c.own))
	dst = binary.BigEndian.AppendUint32(dst, uint32(c.other))
	scored := uint32(c.score) << 1
	if c.chosen {
		scored++
	}
	return binary.BigEndian.AppendUint32(dst, scored)
}

// byRecord yields the candidates of one record after another, in the order of their
// hashes. It adds up the entries of a pair, and leaves out pairs below the threshold,
// which can neither link nor keep another pair from linking.
func byRecord(entries []crypto.Entry, threshold int) iter.Seq2[[]candidate, linkage.Choice] {
	slices.SortFunc(entries, func(a, b crypto.Entry) int { return bytes.Compare(a, b) })
	word := func(e crypto.Entry, i int) int { return int(binary.BigEndian.Uint32(e[4*i:])) }
	return func(yield func([]candidate, linkage.Choice) bool) {
		var candidates []candidate
		for rest := entries; len(rest) > 0; candidates = candidates[:0] {
			var choice linkage.Choice
			for own := word(rest[0], 1); len(rest) > 0 && word(rest[0], 1) == own; {
				c := candidate{own: own, other: word(rest[0], 2), chosen: word(rest[0], 3)&1 == 1}
				for ; len(rest) > 0 && word(rest[0], 1) == own && word(rest[0], 2) == c.other; rest = rest[1:] {
					c.score += word(rest[0], 3) >> 1
				}
				if c.score >= threshold {
					candidates = append(candidates, c)
					choice.Offer(c.other, c.score)
				}
			}
			if !yield(candidates, choice) {
				return
			}
		}
	}
}

// pair matches the items of the first client and of another, in one partition of
// the tokens. Each match is a rule on which two records agree.
type pair struct {
	join
	vote   linkage.Vote
	client int
	to     source
	key    [32]byte
}

func (w pair) run(ctx context.Context, r *round, partition int) (yield, error) {
	matches, err := w.match(ctx, r.state, partition)
	if err != nil {
		return yield{}, err
	}
	entries, items := make([]byte, 0, len(matches)*candidateSize), len(w.vote.Weights)
	for _, m := range matches {
		if first, own := m[0].Position(), m[1].Position(); first%items == own%items { // else a client put an item in another rule's place
			entries = candidate{own: own / items, other: first / items, score: w.vote.Weights[own%items]}.append(entries, w.key, w.client)
		}
	}
	return yield{}, w.to.write(ctx, r.state, partition, 0, entries)
}

// score makes the choice of some records of a further client, and hands all their
// candidates to the first client's records.
type score struct {
	from, to  source
	bits      int
	threshold int
	key       [32]byte
}

func (w score) run(ctx context.Context, r *round, partition int) (yield, error) {
	agreements, err := w.from.partition(ctx, r.state, w.bits, partition)
	if err != nil {
		return yield{}, err
	}
	var entries []byte
	for candidates, choice := range byRecord(agreements, w.threshold) {
		for _, c := range candidates {
			entries = candidate{own: c.other, other: c.own, score: c.score, chosen: choice.Is(c.other)}.append(entries, w.key, 0)
		}
	}
	return yield{}, w.to.write(ctx, r.state, partition, 0, entries)
}

// link makes the choice of some records of the first client, and publishes those
// that every further client has chosen in turn.
type link struct {
	from      []source // by further client
	threshold int
	out       output
}

// linked is a record of each client, and the lowest score between the first and another.
type linked struct {
	positions []int
	score     int
}

func (w link) run(ctx context.Context, r *round, partition int) (yield, error) {
	links, err := w.links(ctx, r.state, partition)
	if err != nil {
		return yield{}, err
	}
	return yield{findings: findings{Count: len(links)}}, w.out.send(ctx, r, partition, w.out.rows(len(links)), func(c *result.Chunk, k int) {
		for _, l := range links {
			c.Positions, c.Scores = append(c.Positions, l.positions[k]), append(c.Scores, l.score)
		}
	})
}

// links returns the links of a partition, in the order of their first records' hashes.
func (w link) links(ctx context.Context, state stateStore, partition int) (links []linked, _ error) {
	for i, s := range w.from {
		entries, err := s.partition(ctx, state, w.out.bits, partition)
		if err != nil {
			return nil, err
		}
		earlier := make(map[int]linked, len(links))
		for _, l := range links {
			earlier[l.positions[0]] = l
		}
		links = links[:0]
		for candidates, choice := range byRecord(entries, w.threshold) {
			for _, c := range candidates {
				switch l, ok := earlier[c.own]; {
				case !c.chosen || !choice.Is(c.other):
				case i == 0:
					links = append(links, linked{[]int{c.own, c.other}, c.score})
				case ok:
					links = append(links, linked{append(l.positions, c.other), min(l.score, c.score)})
				}
			}
		}
	}
	if len(links) > w.out.most {
		return nil, final(errors.New("the hashes of its records are not uniform"))
	}
	return links, nil
}
