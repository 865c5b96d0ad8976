package store

import (
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
)

// Cursor is the last message of the batch stream that the archive has dealt
// with. It only saves work: nothing is stored under a sequence number.
type Cursor struct {
	_        struct{} `cbor:",toarray"`
	Epoch    string   // tells a recreated stream from the old one
	Sequence uint64
}

var (
	cursorFormat = codec.Format[Cursor]{Name: "archive cursor", Version: 1, MaxBytes: 256}
	rejectFormat = codec.Format[status.Reject]{Name: "reject", Version: 1, MaxBytes: 16 << 10}
)

// Cursor returns the stored cursor, or the zero one.
func (s *Store) Cursor() Cursor {
	c, err := read(s, cursorFormat, keyCursor)
	if err != nil {
		return Cursor{}
	}
	return *c
}

// PutCursor stores the cursor.
func (s *Store) PutCursor(c Cursor) error { return s.put(keyCursor, cursorFormat.Encode(&c)) }

func (s *Store) put(key string, value []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(entry{key, value})
}

// keptRejects bounds the space that bad messages can take.
const keptRejects = 1000

// PutReject records why message seq was set aside.
func (s *Store) PutReject(seq uint64, r status.Reject) error {
	return s.put(fmt.Sprintf("%s%04d", prefixReject, seq%keptRejects), rejectFormat.Encode(&r))
}

// Rejects returns the newest n rejects.
func (s *Store) Rejects(n int) ([]status.Reject, error) {
	var rejects []status.Reject
	err := s.scan(prefixReject, "", func(_ string, value []byte, _ error) bool {
		if r, err := rejectFormat.Decode(value); err == nil {
			rejects = append(rejects, *r)
		}
		return true
	})
	slices.SortFunc(rejects, func(a, b status.Reject) int { return b.Time.Compare(a.Time) })
	return rejects[:min(n, len(rejects))], err
}

// PutGrant records that a grant subscribes to its clients.
func (s *Store) PutGrant(g *crypto.Grant) error { return s.put(prefixGrant+g.Name, g.Certificate()) }

// Grants returns the recorded grants by name, revoked ones included. It passes
// over damaged records, which the grant's workers replace.
func (s *Store) Grants() ([]*crypto.Grant, error) {
	var grants []*crypto.Grant
	err := s.scan(prefixGrant, "", func(_ string, value []byte, _ error) bool {
		if g, err := s.Params.ParseGrant(value); err == nil {
			grants = append(grants, g)
		}
		return true
	})
	return grants, err
}
