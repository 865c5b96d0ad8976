package store

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// Export returns the first shared record after a key. Records are only ever
// added or completed, so a walk sees all that was there when it began.
func (s *Store) Export(after string) (*protocol.Record, error) {
	var r protocol.Record
	err := s.scan("", max(firstShared, after+"\x00"), func(key string, value []byte, err error) bool {
		r.Key, r.Value = key, value
		if err != nil {
			r.Problem = err.Error()
		}
		return false
	})
	return &r, err
}

// Import verifies an exported record and merges it in. It adds and mends, and
// removes only the sets that their clients have retracted.
func (s *Store) Import(r *protocol.Record) error {
	if err := s.merge(r); err != nil {
		return fmt.Errorf("%s: %w", describe(r.Key), err)
	}
	return nil
}

func (s *Store) merge(r *protocol.Record) error {
	has := func(prefix string) bool { return strings.HasPrefix(r.Key, prefix) }
	switch {
	case has(prefixGrant):
		return mergeRecord(r, s.Params.ParseGrant, s.PutGrant)
	case has(prefixDeclared):
		return mergeRecord(r, s.Params.ParseGrant, s.Declare)
	case has(prefixKey):
		return mergeRecord(r, s.Params.ParseRegistration, s.PutKey)
	case has(prefixSecret):
		return mergeRecord(r, s.Params.ParseGroupSecret, s.PutSecret)
	case has(prefixDecision):
		return mergeRecord(r, s.Params.ParseDecision, s.PutDecision)
	case has(prefixShare):
		return mergeRecord(r, shareFormat.Decode, s.PutShare)
	case has(prefixFetch):
		return mergeRecord(r, FetchFormat.Decode, s.PutFetch)
	case has(prefixRoster):
		return mergeRecord(r, RosterFormat.Decode, s.PutRoster)
	case has(prefixRetraction):
		return mergeRecord(r, s.Params.ParseRetraction, func(order *crypto.Retraction) error {
			return s.Retract(order.Manifest, r.Value, time.Now())
		})
	case retiredLists.has(r.Key):
		return s.PutRetired(r.Value)
	case revocationLists.has(r.Key):
		return s.PutRevocations(r.Value)
	case IsSet(r):
		return s.mergeSet(r.Value)
	case IsBatch(r):
		b, err := s.Params.ParseBatch(r.Value)
		if err != nil {
			return err
		}
		at := time.Now() // if the set began during the walk, and has no record before it
		if set, _ := s.Set(b.Manifest.Tag, b.Manifest.Client); set != nil {
			at = set.Updated
		}
		_, err = s.putBatch(b, r.Value, at)
		return err
	}
	return errors.New("it is of no known kind; upgrade Venn")
}

// mergeRecord fails with ErrConflict if the store has another in its place.
func mergeRecord[T any](r *protocol.Record, parse func([]byte) (T, error), put func(T) error) error {
	record, err := parse(r.Value)
	if err != nil {
		return err
	}
	if err = put(record); errors.Is(err, protocol.ErrTaken) {
		return fault.Mark(ErrConflict, errors.New("the archive has another in its place"))
	}
	return err
}

func (s *Store) mergeSet(value []byte) error {
	theirs, err := setFormat.Decode(value)
	if err != nil {
		return err
	}
	m, err := s.Params.ParseManifest(theirs.Manifest)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch ours, fresh, err := s.claim(m, theirs.Published); {
	case fresh, errors.Is(err, protocol.ErrCorrupt):
	case err == nil && !ours.Whole() && theirs.Updated.After(ours.Updated):
		ours.Updated = theirs.Updated // the batches that follow came later than those that are here
		return s.write(ours.entry())
	default:
		return err
	}
	// The batches follow, and count as stored when they have arrived.
	set := Set{
		Tag: m.Tag, Client: m.Client, Manifest: theirs.Manifest, Layout: m.Layout,
		Published: theirs.Published, Updated: theirs.Updated, Pruned: theirs.Pruned,
	}
	return s.write(set.entry())
}

// checkTables checks Badger's own checksums, which also cover what leads to a
// record. Badger is not left to do that as it reads: it takes a block that fails
// for the end of its table, and the records from there on would seem absent.
func (s *Store) checkTables() error {
	if err := s.db.VerifyChecksum(); err != nil {
		return fmt.Errorf("a table is %w in the archive; restore a backup into an empty folder (%w)", protocol.ErrCorrupt, err)
	}
	return nil
}

// verifyPageBytes keeps one call of Verify short.
const verifyPageBytes = 32 << 20

// Verify checks the checksums and signatures of the next records, and that each
// batch that a set's record lists is there. Start with an empty cursor.
func (s *Store) Verify(cursor string) (*protocol.VerifyPage, error) {
	page := &protocol.VerifyPage{}
	key, next := cursor, 0 // a cursor is a key, or the key of the next batch of a set
	if strings.HasPrefix(cursor, prefixBatch) {
		tag, client, batch := splitKey(cursor)
		key, next = setKey(tag, client), batch
	}
	if cursor == "" {
		if err := s.checkTables(); err != nil {
			page.Problems = append(page.Problems, err.Error())
		}
	}
	budget := verifyPageBytes
	err := s.scan("", max(firstShared, key), func(key string, value []byte, err error) bool {
		const recordCost, problemCost = 32 << 10, 64 << 10
		if strings.HasPrefix(key, prefixBatch) {
			return false
		}
		if budget -= recordCost; budget < 0 {
			page.Next = key
			return false
		}
		var set *Set
		if err == nil && strings.HasPrefix(key, prefixSet) {
			set, err = setFormat.Decode(value)
		}
		if err != nil {
			page.Problems = append(page.Problems, corrupt(key).Error())
			budget -= problemCost
		}
		for ; set != nil && next < set.Layout.Batches(); next++ {
			if budget < 0 {
				page.Next = batchKey(set.Tag, set.Client, next)
				return false
			}
			if !set.Stored.Has(next) {
				continue
			}
			size, err := s.verifyBatch(set, next)
			if err != nil {
				page.Problems, size = append(page.Problems, err.Error()), problemCost
			}
			page.Batches++
			budget -= max(size, recordCost)
		}
		if set != nil {
			page.Sets++
		}
		next = 0
		return true
	})
	return page, err
}

func (s *Store) verifyBatch(set *Set, i int) (size int, err error) {
	data, err := s.Batch(set.Tag, set.Client, i)
	if err != nil {
		return 0, err
	}
	b, err := s.Params.ParseBatch(data)
	if err != nil || b.Index != i || !bytes.Equal(b.Manifest.Bytes(), set.Manifest) {
		return 0, corrupt(batchKey(set.Tag, set.Client, i))
	}
	return len(data), nil
}

// IsSet reports whether an exported record is that of a set.
func IsSet(r *protocol.Record) bool { return strings.HasPrefix(r.Key, prefixSet) }

// IsBatch reports whether an exported record is a batch.
func IsBatch(r *protocol.Record) bool { return strings.HasPrefix(r.Key, prefixBatch) }
