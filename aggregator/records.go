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
	pageFormat       = codec.Format[tally]{Name: "progress page", Version: 1, MaxBytes: 1 << 10}
)

// findingsRoom is the most that findings add to a record, and a byte of padding.
const findingsRoom = 8 + result.MaxFaultBytes + 2

func (p *progress) encode() []byte {
	blank, room := *p, 1
	blank.Members, blank.Accounts = slices.Clone(p.Members), slices.Clone(p.Accounts)
	for k, m := range p.Members {
		blank.Members[k].Note.Shapes, room = nil, room+m.Note.Room()
	}
	for i := range p.Accounts {
		blank.Accounts[i].Tally.Findings, room = findings{}, room+findingsRoom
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
	if len(p.Members) != len(g.Clients) || slices.ContainsFunc(p.Members, p.impossible) {
		return nil, fmt.Errorf("%w %s: its sets do not fit grant %s", codec.ErrMalformed, progressFormat.Name, g.Name)
	}
	return p, nil
}

// impossible reports whether a round could not be planned or closed with a set.
func (p *progress) impossible(m member) bool {
	if !m.admitted() {
		return p.Outcome == status.Done && !p.Closed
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
	return result.Pad(pageFormat.Encode(t), len(pageFormat.Encode(&tally{Done: t.Done}))+findingsRoom)
}

func decodePage(data []byte) (*tally, error) { return pageFormat.Decode(result.Unpad(data)) }
