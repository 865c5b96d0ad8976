package result

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/variant"
)

func (r *Reader) parseClosing(ctx context.Context, tag string, data []byte) (*Closing, error) {
	plain, from, err := r.open(ClosingSubject(r.Grant, tag, r.Name), data)
	if err != nil {
		return nil, damaged(tag, err)
	}
	c, err := DecodeClosing(plain)
	switch {
	case err != nil:
		return nil, damaged(tag, err)
	case c.Outcome != status.Done:
		return nil, &RoundError{Tag: tag, Outcome: c.Outcome, Reason: Printable(c.Reason)}
	case !c.possible():
		return nil, damaged(tag, errors.New("its closing record is impossible"))
	}
	if err := r.checkSender(ctx, tag, c, from); err != nil {
		return nil, fmt.Errorf("the result of round %q is not accepted: %w", tag, err)
	}
	c.sender = from.digest
	return c, nil
}

func (c *Closing) revealed() *variant.Result { return variant.ResultNamed(string(c.Reveal)) }

func (c *Closing) possible() bool {
	switch revealed := c.revealed(); {
	case revealed == nil || c.Count < 0 || c.FewerThan < 0:
		return false
	case revealed == variant.Overlaps:
		return c.Overlaps != nil && c.Overlaps.Whole() && slices.Equal(c.Overlaps.Clients, c.Clients())
	case c.Overlaps != nil:
		return false
	case revealed.Separate:
		return len(c.Sets) > 0
	}
	return len(c.Sets) >= 2
}

// Clients returns those whose sets the result rests on.
func (c *Closing) Clients() (names []string) {
	for _, set := range c.Sets {
		names = append(names, set.Client)
	}
	return names
}

func damaged(tag string, err error) error {
	return fmt.Errorf("the result of round %q is %w or damaged (%w); `venn replay` computes it again", tag, crypto.ErrIncomplete, err)
}

// Chunks yields a result's chunks in order. It ends with an error unless they
// were all there and add up to the count.
func (r *Reader) Chunks(ctx context.Context, tag string, c *Closing) iter.Seq2[*Chunk, error] {
	return func(yield func(*Chunk, error) bool) {
		total := 0
		for run, chunks := range c.Chunks {
			for i := range chunks {
				chunk, err := r.chunk(ctx, tag, c, run, i)
				if !yield(chunk, err) || err != nil {
					return
				}
				total += len(chunk.Rows) + len(chunk.Positions)
			}
		}
		if total != c.Count {
			yield(nil, damaged(tag, fmt.Errorf("it has %d rows of %d", total, c.Count)))
		}
	}
}

func (r *Reader) chunk(ctx context.Context, tag string, c *Closing, run, i int) (*Chunk, error) {
	subj := ChunkSubject(r.Grant, tag, r.Name, run, i)
	data, err := r.Result(ctx, subj)
	if errors.Is(err, bus.ErrAbsent) {
		return nil, damaged(tag, errors.New("a chunk is missing"))
	} else if err != nil {
		return nil, err
	}
	plain, from, err := r.open(subj, data)
	if err != nil {
		return nil, damaged(tag, err)
	}
	chunk, err := DecodeChunk(plain)
	if err != nil {
		return nil, damaged(tag, err)
	}
	if from.digest != c.sender {
		return nil, damaged(tag, errors.New("a chunk was made under other approvals"))
	}
	unscored := c.Linked() && len(chunk.Scores) != len(chunk.Positions)
	unnamed := c.revealed() == variant.Pseudonyms && len(chunk.Pseudonyms) != len(chunk.Positions)*crypto.PseudonymSize
	if chunk.Digest != c.Digest || unscored || unnamed || slices.ContainsFunc(chunk.Rows, func(row Row) bool { return len(row.Payloads) != len(c.Sets) }) {
		return nil, damaged(tag, errors.New("a chunk belongs to other sets"))
	}
	return chunk, nil
}
