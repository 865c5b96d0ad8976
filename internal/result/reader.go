package result

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// Reader reads the results of one grant, as that grant or as one of its clients.
type Reader struct {
	Conn     *bus.Conn
	Identity *keyfile.Identity
	Grant    string
}

func (r *Reader) open(subj string, data []byte) ([]byte, error) {
	if r.Identity.Grant != nil {
		return r.Identity.Grant.OpenResult(r.Grant, subj, data)
	}
	return r.Identity.Client.OpenResult(r.Grant, subj, data)
}

// Closing returns the closing record of a round that is done. The error is a
// *RoundError for another outcome, and bus.ErrAbsent if it has not ended.
func (r *Reader) Closing(ctx context.Context, tag string) (*Closing, error) {
	data, _, err := r.Conn.Get(ctx, subject.ResultStream, ClosingSubject(r.Grant, tag, r.Identity.Name))
	if err != nil {
		return nil, err
	}
	return r.parseClosing(tag, data)
}

func (r *Reader) parseClosing(tag string, data []byte) (*Closing, error) {
	plain, err := r.open(ClosingSubject(r.Grant, tag, r.Identity.Name), data)
	if err != nil {
		return nil, damaged(tag, err)
	}
	c, err := ClosingFormat.Decode(plain)
	switch {
	case err != nil:
		return nil, damaged(tag, err)
	case c.Outcome != status.Done:
		return nil, &RoundError{Tag: tag, Outcome: c.Outcome, Reason: Printable(c.Reason)}
	case len(c.Sets) < 2 || c.Count < 0:
		return nil, damaged(tag, errors.New("its closing record is impossible"))
	}
	return c, nil
}

// Printable keeps another party's text from steering a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}

func damaged(tag string, err error) error {
	return fmt.Errorf("the result of round %q is %w or damaged (%w); `venn replay` computes it again", tag, crypto.ErrIncomplete, err)
}

// Chunks yields a result's chunks in order. It ends with an error unless they
// were all there and add up to the count.
func (r *Reader) Chunks(ctx context.Context, tag string, c *Closing) iter.Seq2[*Chunk, error] {
	return func(yield func(*Chunk, error) bool) {
		total := 0
		for partition, chunks := range c.Chunks {
			for i := range chunks {
				chunk, err := r.chunk(ctx, tag, c, partition, i)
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

func (r *Reader) chunk(ctx context.Context, tag string, c *Closing, partition, i int) (*Chunk, error) {
	subj := ChunkSubject(r.Grant, tag, r.Identity.Name, partition, i)
	data, err := r.Conn.Expect(ctx, subject.ResultStream, subj)
	if errors.Is(err, bus.ErrAbsent) {
		return nil, damaged(tag, errors.New("a chunk is missing"))
	} else if err != nil {
		return nil, err
	}
	plain, err := r.open(subj, data)
	if err != nil {
		return nil, damaged(tag, err)
	}
	chunk, err := ChunkFormat.Decode(plain)
	if err != nil {
		return nil, damaged(tag, err)
	}
	if chunk.Digest != c.Digest || slices.ContainsFunc(chunk.Rows, func(row Row) bool { return len(row.Payloads) != len(c.Sets) }) {
		return nil, damaged(tag, errors.New("a chunk belongs to other sets"))
	}
	return chunk, nil
}

// NewReader checks that id may read the named grant's results, as far as that
// can be told without the broker. A grant's own name may be left out.
func NewReader(id *keyfile.Identity, grant string) (*Reader, error) {
	switch {
	case id.Grant != nil && grant != "" && grant != id.Name:
		return nil, fault.Inputf("this is the key of grant %s, which cannot read the results of %.80q", id.Name, grant)
	case id.Grant != nil:
		return &Reader{Identity: id, Grant: id.Name}, nil
	case grant == "":
		return nil, fault.Inputf("this is the key of client %s; name the grant whose result it should read (--grant)", id.Name)
	}
	return &Reader{Identity: id, Grant: grant}, crypto.CheckName(grant)
}
