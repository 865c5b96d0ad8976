package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// ErrConflict means that the client has another set under the tag.
var ErrConflict = errors.New("the client has another set under this tag")

// Set is the record of one client's set. It outlives pruning, which is what
// keeps a tag from being used for a different set.
type Set struct {
	_          struct{} `cbor:",toarray"`
	Tag        string
	Client     string
	Manifest   []byte
	Layout     crypto.Layout
	Published  time.Time
	Updated    time.Time // when the last batch that it lacked arrived
	Stored     bitset.Set
	Corrupt    bitset.Set
	Bytes      int64
	Pruned     bool
	Retracted  bool               `cbor:"-"` // a signed order has a record of its own
	Series     *crypto.Series     `cbor:"-"` // from the manifest
	Dedication *crypto.Dedication `cbor:"-"` // likewise
}

// NewSet returns the record of a set that has no batches yet.
func NewSet(m *crypto.Manifest, at time.Time) *Set {
	return &Set{
		Tag: m.Tag, Client: m.Client, Manifest: m.Bytes(), Layout: m.Layout, Published: at, Updated: at,
		Series: m.Series, Dedication: m.Dedication,
	}
}

var setFormat = codec.Format[Set]{Name: "set record", Version: 1, MaxBytes: 1 << 20}

// joinKey returns the key of a record about one set. splitKey reverses it.
func joinKey(prefix, tag, client string) string {
	return prefix + string(subject.Tag(tag)) + "/" + client
}

func setKey(tag, client string) string { return joinKey(prefixSet, tag, client) }

func batchKey(tag, client string, i int) string {
	return fmt.Sprintf("%s/%05d", joinKey(prefixBatch, tag, client), i) // nothing relies on the order of a set's batches
}

// splitKey returns the parts of a key about a set or a batch.
func splitKey(key string) (tag, client string, batch int) {
	parts := append(strings.Split(key, "/"), "", "", "")
	tag, _ = subject.Token(parts[1]).Decode()
	batch, _ = strconv.Atoi(parts[3])
	return tag, parts[2], batch
}

// describe names a record for people.
func describe(key string) string {
	tag, client, batch := splitKey(key)
	switch {
	case strings.HasPrefix(key, prefixBatch):
		return fmt.Sprintf("batch %d of %s in round %q", batch, client, tag)
	case strings.HasPrefix(key, prefixSet):
		return fmt.Sprintf("the record of %s's set in round %q", client, tag)
	}
	return fmt.Sprintf("record %q", key)
}

func (set *Set) entry() entry { return entry{setKey(set.Tag, set.Client), setFormat.Encode(set)} }

// Holdings returns what callers may know of the set, which may be nil.
func (set *Set) Holdings() *protocol.Holdings {
	if set == nil {
		return &protocol.Holdings{}
	}
	return &protocol.Holdings{Manifest: set.Manifest, Stored: set.Stored, Corrupt: set.Corrupt, Pruned: set.Pruned}
}

// Set returns the record of a set, or nil if the tag is free.
func (s *Store) Set(tag, client string) (*Set, error) {
	set, err := read(s, setFormat, setKey(tag, client))
	if errors.Is(err, errAbsent) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return s.completed(set), nil
}

// Manifest returns a set's verified manifest and its record, which are nil if the tag is free.
// Do not modify the manifest.
func (s *Store) Manifest(tag, client string) (*crypto.Manifest, *Set, error) {
	set, err := s.Set(tag, client)
	if set == nil {
		return nil, nil, err
	}
	m, err := s.manifests.parse(s.Params, set.Manifest)
	return m, set, err
}

func (s *Store) completed(set *Set) *Set {
	set.Series, set.Dedication = s.Params.PlacementOf(sibling.Token{}, set.Manifest)
	if set.Pruned {
		set.Retracted = slices.ContainsFunc(append(set.Ancestors(), set.Tag), func(tag string) bool {
			return s.Retraction(tag, set.Client) != nil
		})
	}
	return set
}

// Missing describes what the set, which may be nil, lacks, if anything.
func (set *Set) Missing(client string) (status.Missing, bool) {
	if set == nil {
		return status.Missing{Client: client}, true
	}
	m, missing := set.Holdings().Missing(client, set.Layout.Batches())
	m.Retracted = set.Retracted
	return m, missing
}

// Whole reports whether the store has every batch of the set, which may be nil.
func (set *Set) Whole() bool { return set != nil && set.Stored.Len() >= max(1, set.Layout.Batches()) }

// SetNames visits the name of every set, without reading its record.
func (s *Store) SetNames(visit func(protocol.SetName)) error {
	return s.keys(prefixSet, func(key string) {
		tag, client, _ := splitKey(key)
		visit(protocol.SetName{Tag: tag, Client: client})
	})
}

// Tags returns those of a client's sets, sorted.
func (s *Store) Tags(client string) (tags []string, _ error) {
	err := s.SetNames(func(name protocol.SetName) {
		if name.Client == client {
			tags = append(tags, name.Tag)
		}
	})
	slices.Sort(tags)
	return tags, err
}

// Sets visits the sets of one round, or of all if tag is empty. It passes over
// damaged records, which Verify reports and Set refuses.
func (s *Store) Sets(tag string, visit func(*Set)) error {
	prefix := prefixSet
	if tag != "" {
		prefix = setKey(tag, "")
	}
	return s.scan(prefix, "", func(_ string, value []byte, _ error) bool {
		if set, err := setFormat.Decode(value); err == nil {
			visit(s.completed(set))
		}
		return true
	})
}

// claim returns the record that m belongs to, and whether it is new.
func (s *Store) claim(m *crypto.Manifest, at time.Time) (*Set, bool, error) {
	set, err := s.Set(m.Tag, m.Client)
	switch {
	case err != nil:
		return nil, false, err
	case set == nil:
		set = NewSet(m, at)
		set.Pruned = s.Orphaned(m) // a prune has overtaken it, and would have taken it too
		return set, true, nil
	case !bytes.Equal(set.Manifest, m.Bytes()):
		return nil, false, ErrConflict
	}
	return set, false, nil
}

// PutManifest reserves a tag for a set. The first manifest wins.
func (s *Store) PutManifest(m *crypto.Manifest, at time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	set, fresh, err := s.claim(m, at)
	if !fresh {
		return err
	}
	return s.write(set.entry())
}

// PutBatch stores data, the encoding of b, and reports whether it did. It does
// not if it has a sound copy, or if the set was pruned. Unless it was, the
// set is then due: see [Store.Due].
func (s *Store) PutBatch(b *crypto.Batch, data []byte, at time.Time) (bool, error) {
	return s.putBatch(b, data, at, entry{key: dueKey(b.Manifest.Tag, b.Manifest.Client)})
}

func (s *Store) putBatch(b *crypto.Batch, data []byte, at time.Time, also ...entry) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	set, _, err := s.claim(b.Manifest, at)
	if err != nil || set.Pruned {
		return false, err
	}
	key := batchKey(set.Tag, set.Client, b.Index)
	if !set.Stored.Has(b.Index) {
		set.Stored.Add(b.Index)
		set.Bytes += int64(len(data))
		if at.After(set.Updated) { // mending a batch does not make its set late for a round
			set.Updated = at
		}
	} else if _, err := s.get(key); err == nil && !set.Corrupt.Has(b.Index) {
		return false, s.write(also...)
	}
	set.Corrupt.Remove(b.Index)
	return true, s.write(append(also, entry{key, data}, set.entry())...)
}

// Batch returns a stored batch. The error matches crypto.ErrIncomplete if the
// store never had it or pruned it, and protocol.ErrCorrupt if it is damaged.
func (s *Store) Batch(tag, client string, i int) ([]byte, error) {
	key := batchKey(tag, client, i)
	if data, err := s.get(key); err == nil {
		return data, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	set, err := s.Set(tag, client)
	switch {
	case err != nil:
		return nil, err
	case set != nil && set.Pruned:
		return nil, fault.Mark(crypto.ErrIncomplete, fmt.Errorf("%s was pruned", describe(key)))
	case set == nil || !set.Stored.Has(i):
		return nil, fault.Mark(crypto.ErrIncomplete, fmt.Errorf("%s is not in the archive", describe(key)))
	}
	if data, err := s.get(key); err == nil { // it arrived after the first look
		return data, nil
	}
	// The mark lets the client mend the batch by publishing the set again.
	set.Corrupt.Add(i)
	return nil, errors.Join(corrupt(key), s.write(set.entry()))
}
