package store

import (
	"errors"
	"slices"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
)

// A roster sorts before the sets, so a backup that has one also has its sets whole.
const prefixRoster = "p/"

// Roster says with which clients a round closed, under a grant that has a quorum. It
// outlives pruning, as the records of its sets do.
type Roster struct {
	_          struct{} `cbor:",toarray"`
	Grant, Tag string
	Closed     time.Time // by the clock of the batch stream
	Clients    []string  // in the order of the grant
}

// RosterFormat encodes a Roster.
var RosterFormat = codec.Format[Roster]{Name: "roster", Version: 1, MaxBytes: 8 << 10}

func rosterKey(grant, tag string) string {
	return prefixRoster + grant + "/" + string(subject.Tag(tag))
}

// Has reports whether a client is in the roster, which may be nil.
func (r *Roster) Has(client string) bool { return r != nil && slices.Contains(r.Clients, client) }

// PutRoster keeps the first roster of a round. The error is protocol.ErrTaken if that is another.
func (s *Store) PutRoster(r *Roster) error {
	if err := errors.Join(crypto.CheckName(r.Grant), crypto.CheckTag(r.Tag)); err != nil {
		return err
	}
	return s.putFirst(rosterKey(r.Grant, r.Tag), RosterFormat.Encode(r))
}

// Roster returns that of a round, or nil if the round has not closed.
func (s *Store) Roster(grant, tag string) (*Roster, error) {
	r, err := read(s, RosterFormat, rosterKey(grant, tag))
	if errors.Is(err, errAbsent) {
		return nil, nil
	}
	return r, err
}

// Rosters visits those of a grant. It passes over damaged records, which Verify reports
// and Roster refuses.
func (s *Store) Rosters(grant string, visit func(*Roster)) error {
	return s.scan(rosterKey(grant, ""), "", func(_ string, value []byte, _ error) bool {
		if r, err := RosterFormat.Decode(value); err == nil {
			visit(r)
		}
		return true
	})
}
