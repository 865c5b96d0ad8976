// Package result is the form of a round's result, and the reading of it that
// aggregators and clients share.
//
// A result is chunks and a closing record, each signed by the grant and sealed
// to one reader under its own subject. The closing record lists the chunks, so
// none can be dropped, repeated, moved or taken from another round unnoticed.
package result

import (
	"errors"
	"fmt"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/overlap"
)

// Closing ends a result.
type Closing struct {
	_       struct{} `cbor:",toarray"`
	Outcome status.State
	Reason  string
	// The rest is set if the round ran to its end.
	Reveal crypto.Reveal
	Count  int
	Digest [32]byte // of the sets that were intersected
	Chunks []int    // for this reader: how many in each run
	Sets   []Set    // in the order of the grant's clients, but for those that play no part

	// NeedsVersion3 must follow from the grant's terms alone, since the version shows in the length.
	NeedsVersion3 bool           `cbor:"-"`
	FewerThan     int            `cbor:"-"` // if set, the count is hidden, and less than this
	Overlaps      *overlap.Table `cbor:"-"`
	Scope         [32]byte       `cbor:"-"` // of pseudonyms: the round or series, and the recipe

	sender [32]byte // under which a client has read it
}

// Set is what a reader needs to know of one client's set.
type Set struct {
	_          struct{} `cbor:",toarray"`
	Client     string
	Generation int
	Items      int
	IDDigest   [32]byte
	Recipe     crypto.Recipe
	Columns    crypto.Columns // the names are empty unless the grant reveals items
	Version    int            `cbor:"-"` // of the set's manifest
}

// Records returns the number of IDs or, with linking rules, of records. Padding counts.
func (s *Set) Records() int { return s.Items / max(1, s.Recipe.Rules()) }

// Linked reports whether the sets have linking rules.
func (c *Closing) Linked() bool { return c.Sets[0].Recipe.Rules() > 0 }

// Chunk is a run of a result: Rows under a grant for items, and the reader's
// own Positions under one for positions.
type Chunk struct {
	_         struct{} `cbor:",toarray"`
	Digest    [32]byte
	Rows      []Row
	Positions []int
	Scores    []int `cbor:"-"` // by position, if the sets have linking rules
	// Marks, if set, are encoded in the place of Positions, and decoded into them.
	Marks *Marks `cbor:"-"`
	// Pseudonyms has one for each mark or position, one after the other.
	Pseudonyms []byte `cbor:"-"`
}

// PseudonymColumn is the name under which pseudonyms are written.
const PseudonymColumn = "venn_id"

// Marks have a bit for each slot that a chunk covers.
type Marks struct {
	_     struct{} `cbor:",toarray"`
	First int      // the slot of the first bit
	Bits  bitset.Set
}

// Row is a shared item.
type Row struct {
	_        struct{} `cbor:",toarray"`
	ID       []byte
	Payloads [][]byte // by client
}

// Version 1 of the formats inside the seal. Use Encode, DecodeClosing and
// DecodeChunk, which know both versions.
var (
	ClosingFormat = codec.Format[Closing]{Name: "closing record", Version: 1, MaxBytes: crypto.MaxMessageBytes}
	ChunkFormat   = codec.Format[Chunk]{Name: "result chunk", Version: 1, MaxBytes: crypto.MaxMessageBytes}
)

// ChunkSubject is the subject, and the label in the seal, of a chunk.
func ChunkSubject(grant, tag, reader string, run, chunk int) string {
	return subject.Result(grant, subject.Tag(tag), reader, fmt.Sprintf("%d-%d", run, chunk))
}

// ClosingSubject is the same for the closing record.
func ClosingSubject(grant, tag, reader string) string {
	return subject.Result(grant, subject.Tag(tag), reader, subject.End)
}

// ErrFailed means that a round ended without a result, for a reason other than
// the policy.
var ErrFailed = errors.New("the round failed")

// RoundError is the outcome of a round that was denied or failed. It matches
// crypto.ErrDenied or ErrFailed.
type RoundError struct {
	Tag     string
	Outcome status.State
	Reason  string
}

func (e *RoundError) Error() string {
	if e.Outcome == status.Denied {
		return fmt.Sprintf("round %q was denied by policy: %s", e.Tag, e.Reason)
	}
	return fmt.Sprintf("round %q failed: %s", e.Tag, e.Reason)
}

// Unwrap returns the sentinel for the outcome.
func (e *RoundError) Unwrap() error {
	if e.Outcome == status.Denied {
		return crypto.ErrDenied
	}
	return ErrFailed
}
