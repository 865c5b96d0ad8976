package aggregator

import (
	"fmt"
	"math"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/result"
)

// The stored forms of progress and of pages. Both are padded, so that their
// sizes show neither findings nor shapes.
var (
	progressFormat   = codec.Format[progress]{Name: "round progress", Version: 3, MaxBytes: crypto.MaxMessageBytes}
	progressFormatV2 = codec.Format[progressV2]{Name: progressFormat.Name, Version: 2, MaxBytes: crypto.MaxMessageBytes}
	progressFormatV1 = codec.Format[progressV1]{Name: progressFormat.Name, Version: 1, MaxBytes: crypto.MaxMessageBytes}
	pageFormat       = codec.Format[tally]{Name: "progress page", Version: 2, MaxBytes: 32 << 10}
)

const numberBytes = 8 // that a number can take beyond a zero

// room is the most that the findings add to a record, and a byte of padding.
func (f *findings) room() int { return numberBytes + result.MaxFaultBytes + 2 + f.Overlaps.Room() }

func (p *progress) encode() []byte {
	blank, room := *p, 1
	blank.Members, blank.Accounts = slices.Clone(p.Members), slices.Clone(p.Accounts)
	for k, m := range p.Members {
		blank.Members[k].Note.Shapes = nil
		blank.Members[k].StatedSize = 0
		room += m.Note.Room() + numberBytes
	}
	for i := range p.Accounts {
		blank.Accounts[i].Tally.Findings = findings{}
		room += p.Accounts[i].Tally.Findings.room()
	}
	return result.Pad(progressFormat.Encode(p), len(progressFormat.Encode(&blank))+room)
}

func (r planner) decodeProgress(data []byte) (*progress, error) {
	switch _, version := codec.Peek(data); version {
	case progressFormatV1.Version:
		old, err := progressFormatV1.Decode(data)
		if err != nil {
			return nil, err
		}
		return r.upgrade(firstAttempt+attempt(old.Attempt), old.Outcome, old.Reason, old.Closed), nil
	case progressFormatV2.Version:
		old, err := progressFormatV2.Decode(result.Unpad(data))
		if err != nil {
			return nil, err
		}
		return r.upgrade(old.Attempt, old.Outcome, old.Reason, old.Closed), nil
	}
	g := r.grant
	p, err := progressFormat.Decode(result.Unpad(data))
	if err != nil {
		return nil, err
	}
	if len(p.Members) != len(g.Clients) || slices.ContainsFunc(p.Members, p.impossible) || r.impossibleFindings(p) {
		return nil, fmt.Errorf("%w %s: its sets do not fit grant %s", codec.ErrMalformed, progressFormat.Name, g.Name)
	}
	return p, nil
}

// impossible reports whether a round could not be planned or closed with a set.
func (p *progress) impossible(m member) bool {
	if !m.admitted() {
		return m.LeftOut == nil && p.Outcome == status.Done && !p.Closed
	}
	if m.kind() == nil {
		return true
	}
	unfit := func(set crypto.Link) bool {
		l := set.Layout
		return l.Items < 0 || l.Items > math.MaxInt32 || l.BatchSize < 1 || l.BatchSize > crypto.MaxMessageBytes/m.EntrySize || set.Added < 0 || set.Added > l.Items
	}
	if m.Series != nil {
		return slices.ContainsFunc(m.chain(""), unfit) || crypto.Slots(m.chain("")) > math.MaxInt32
	}
	return unfit(crypto.Link{Layout: m.Layout})
}

// impossibleFindings reports whether a round's tallies are of other sets than it has.
func (r planner) impossibleFindings(p *progress) bool {
	sets, tallied := len(p.present()), false
	for _, a := range p.Accounts {
		if !a.Tally.Findings.Overlaps.Fits(sets) {
			return true
		}
		tallied = tallied || len(a.Tally.Findings.Overlaps.Alone) > 0
	}
	return r.grant.Reveal == crypto.Overlaps && p.Outcome == status.Done && !p.Closed && !tallied
}

type progressV1 struct {
	_                   struct{} `cbor:",toarray"`
	Attempt             uint8
	Members, Partitions cbor.RawMessage
	Outcome             status.State
	Reason              string
	Closed              bool
}

type progressV2 struct {
	_                 struct{} `cbor:",toarray"`
	Attempt           attempt
	Recalled          bool
	Members, Accounts cbor.RawMessage
	Outcome           status.State
	Reason            string
	Closed            bool
}

// upgrade keeps the outcome of a round of an earlier version, if that needs nothing
// more to be told. Any other round begins again from the archive, in an attempt whose
// tasks cannot be taken for those that are still in the queue.
func (r planner) upgrade(last attempt, outcome status.State, reason string, closed bool) *progress {
	p := r.newProgress()
	p.Attempt = last + 1
	if closed || outcome != status.Done {
		p.Outcome, p.Reason, p.Closed = outcome, reason, closed
	}
	return p
}

func (t *tally) encode() []byte {
	return result.Pad(pageFormat.Encode(t), len(pageFormat.Encode(&tally{Done: t.Done}))+t.Findings.room())
}

func decodePage(data []byte) (*tally, error) { return pageFormat.Decode(result.Unpad(data)) }
