package result

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/overlap"
)

// The broker sees the length of what is sealed, so no length may tell what a
// record says. Version 2 is therefore followed by padding.
//
// A client whose set has version 1 reads only version 1, and strictly. There the
// Reason of a closing record, which it ignores when the round is done, carries
// the notes and the padding. A chunk of version 1 has no room for any.

// Note is what version 2 adds to a Set.
type Note struct {
	_       struct{} `cbor:",toarray"`
	Version int
	Shapes  []string
}

// Room returns the most bytes that the note's shapes can take. The size of a
// batch shows how many there are, and nothing else of them.
func (n Note) Room() int {
	const shapeBytes = 64 + 2
	return 1 + len(n.Shapes)*shapeBytes
}

type closingV2 struct {
	_       struct{} `cbor:",toarray"`
	Closing Closing
	Notes   []Note // by set
}

type chunkV2 struct {
	_      struct{} `cbor:",toarray"`
	Chunk  Chunk
	Scores []int
}

type chunkV3 struct {
	_          struct{} `cbor:",toarray"`
	Digest     [32]byte
	Marks      Marks
	Pseudonyms []byte
}

type closingV3 struct {
	_         struct{} `cbor:",toarray"`
	Closing   closingV2
	FewerThan int
	Overlaps  *overlap.Table
	Scope     [32]byte
}

var (
	chunkFormatV3   = codec.Format[chunkV3]{Name: ChunkFormat.Name, Version: 3, MaxBytes: crypto.MaxMessageBytes}
	closingFormatV3 = codec.Format[closingV3]{Name: ClosingFormat.Name, Version: 3, MaxBytes: crypto.MaxMessageBytes}
	closingFormatV2 = codec.Format[closingV2]{Name: ClosingFormat.Name, Version: 2, MaxBytes: crypto.MaxMessageBytes}
	chunkFormatV2   = codec.Format[chunkV2]{Name: ChunkFormat.Name, Version: 2, MaxBytes: crypto.MaxMessageBytes}
	notesFormat     = codec.Format[[]Note]{Name: "notes on sets", Version: 1, MaxBytes: crypto.MaxMessageBytes}
)

// MaxFaultBytes bounds the Reason of a closing record that has Sets.
const MaxFaultBytes = 250

// Pad extends a record to size bytes, or by one if it is that long already.
func Pad(record []byte, size int) []byte {
	return append(append(record, 0x80), make([]byte, max(0, size-len(record)-1))...)
}

// Unpad reverses Pad. It returns nil for data that is not padded.
func Unpad(data []byte) []byte {
	if record, ok := bytes.CutSuffix(bytes.TrimRight(data, "\x00"), []byte{0x80}); ok {
		return record
	}
	return nil
}

// Version returns the version in which the result of these sets is written.
func Version(sets []Set) int {
	if slices.ContainsFunc(sets, func(s Set) bool { return s.Version == 1 }) {
		return 1
	}
	return 2
}

// Encode returns the record. If it has Sets, its length does not depend on the
// outcome, the reason, the count or the text of the shapes.
func (c *Closing) Encode() []byte {
	if len(c.Sets) == 0 { // nobody knows yet which versions its readers have
		return ClosingFormat.Encode(c)
	}
	const outcomeAndCount = 16
	full, blank, room := closingV2{Closing: *c}, closingV2{Closing: *c}, MaxFaultBytes+2
	blank.Closing.Outcome, blank.Closing.Reason, blank.Closing.Count = "", "", 0
	for _, set := range c.Sets {
		note := Note{Version: set.Version, Shapes: set.Columns.Shapes}
		full.Notes, blank.Notes, room = append(full.Notes, note), append(blank.Notes, Note{Version: set.Version}), room+note.Room()
	}
	if c.NeedsVersion3 {
		return c.encodeV3(full, blank, room+outcomeAndCount)
	}
	if Version(c.Sets) > 1 {
		return Pad(closingFormatV2.Encode(&full), len(closingFormatV2.Encode(&blank))+room+outcomeAndCount)
	}

	old, reason := full.Closing, c.Reason
	if old.Reason = ""; c.Outcome == status.Done {
		reason = base64.StdEncoding.EncodeToString(notesFormat.Encode(&full.Notes))
	}
	// Just above a multiple of 256, CBOR gives every length in as many bytes.
	room = (base64.StdEncoding.EncodedLen(len(notesFormat.Encode(&blank.Notes))+room)/256 + 1) * 256
	room += outcomeAndCount - (len(ClosingFormat.Encode(&old)) - len(ClosingFormat.Encode(&blank.Closing)))
	old.Reason = reason + strings.Repeat(" ", max(0, room-len(reason)))
	return ClosingFormat.Encode(&old)
}

func (c *Closing) encodeV3(full, blank closingV2, room int) []byte {
	const numberBytes = 9
	empty := closingV3{Closing: blank}
	if c.Overlaps != nil {
		table, figureBytes := c.Overlaps.Blank()
		empty.Overlaps = table
		room += figureBytes
	}
	record := closingFormatV3.Encode(&closingV3{Closing: full, FewerThan: c.FewerThan, Overlaps: c.Overlaps, Scope: c.Scope})
	return Pad(record, len(closingFormatV3.Encode(&empty))+room+numberBytes)
}

// DecodeClosing reads a closing record of any version.
func DecodeClosing(data []byte) (*Closing, error) {
	w, err := decodeClosing(data)
	if err != nil {
		return nil, err
	}
	if len(w.Notes) != len(w.Closing.Sets) {
		return nil, fmt.Errorf("%w closing record: it has notes on %d of %d sets", codec.ErrMalformed, len(w.Notes), len(w.Closing.Sets))
	}
	for k, note := range w.Notes {
		set := &w.Closing.Sets[k]
		if set.Version = note.Version; len(note.Shapes) > 0 {
			set.Columns.Shapes = note.Shapes
		}
	}
	return &w.Closing, nil
}

func decodeClosing(data []byte) (*closingV2, error) {
	switch _, version := codec.Peek(data); {
	case version == closingFormatV2.Version:
		return closingFormatV2.Decode(Unpad(data))
	case version > closingFormatV2.Version:
		w, err := closingFormatV3.Decode(Unpad(data))
		if err != nil {
			return nil, err
		}
		c := &w.Closing.Closing
		c.NeedsVersion3, c.FewerThan, c.Overlaps, c.Scope = true, w.FewerThan, w.Overlaps, w.Scope
		return &w.Closing, nil
	}
	c, err := ClosingFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	if c.Reason = strings.TrimRight(c.Reason, " "); c.Outcome != status.Done || c.Reason == "" {
		return &closingV2{Closing: *c, Notes: slices.Repeat([]Note{{Version: 1}}, len(c.Sets))}, nil
	}
	encoded, _ := base64.StdEncoding.DecodeString(c.Reason) // what is cut short does not decode below
	notes, err := notesFormat.Decode(encoded)
	if err != nil {
		return nil, err
	}
	c.Reason = ""
	return &closingV2{Closing: *c, Notes: *notes}, nil
}

// The most bytes that a position and a score take in a chunk, and that a row takes
// beyond its ID and payloads, for each client.
const (
	PositionBytes = 5
	ScoreBytes    = 3
	CellBytes     = 6
)

// Encode returns the record in a version. From version 2 on, all chunks whose rows,
// positions or pseudonyms fit in room bytes have one length. Marks take version 3, and
// the room that they have.
func (c *Chunk) Encode(version, room int) []byte {
	const frame, marksFrame = 72, 80
	switch {
	case c.Marks != nil:
		record := chunkFormatV3.Encode(&chunkV3{Digest: c.Digest, Marks: *c.Marks, Pseudonyms: c.Pseudonyms})
		return Pad(record, marksFrame+len(c.Marks.Bits)+room)
	case version == 1:
		return ChunkFormat.Encode(c)
	}
	return Pad(chunkFormatV2.Encode(&chunkV2{Chunk: *c, Scores: c.Scores}), frame+room)
}

// DecodeChunk reads a chunk of any version.
func DecodeChunk(data []byte) (*Chunk, error) {
	switch _, version := codec.Peek(data); {
	case version <= 1:
		return ChunkFormat.Decode(data)
	case version > chunkFormatV2.Version:
		return decodeMarks(Unpad(data))
	}
	w, err := chunkFormatV2.Decode(Unpad(data))
	if err != nil {
		return nil, err
	}
	if len(w.Scores) > 0 {
		w.Chunk.Scores = w.Scores
	}
	return &w.Chunk, nil
}

func decodeMarks(data []byte) (*Chunk, error) {
	w, err := chunkFormatV3.Decode(data)
	if err != nil {
		return nil, err
	}
	c := &Chunk{Digest: w.Digest, Positions: make([]int, 0, w.Marks.Bits.Len()), Pseudonyms: w.Pseudonyms}
	for bit := range w.Marks.Bits.All() {
		c.Positions = append(c.Positions, w.Marks.First+bit)
	}
	return c, nil
}
