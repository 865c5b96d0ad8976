package store

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// The records of keys and grants. Each is written once, so that archives and
// backups merge by adding. Like all shared keys they sort before the sets.
const (
	prefixFetch    = "f/"
	prefixKey      = "k/"
	prefixSecret   = "l/"
	prefixShare    = "m/"
	prefixDecision = "n/"
	prefixDeclared = "o/"
)

var (
	shareFormat = codec.Format[protocol.SharePart]{Name: "share part", Version: 1, MaxBytes: 1 << 20}
	// FetchFormat encodes a Fetch.
	FetchFormat = codec.Format[Fetch]{Name: "fetch", Version: 1, MaxBytes: 1 << 10}
)

// putFirst keeps the first value of a key, and mends it if it is damaged. The
// error is protocol.ErrTaken if that is another value.
func (s *Store) putFirst(key string, value []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch first, err := s.get(key); {
	case errors.Is(err, errAbsent), errors.Is(err, protocol.ErrCorrupt):
		return s.write(entry{key, value})
	case err == nil && !bytes.Equal(first, value):
		return protocol.ErrTaken
	default:
		return err
	}
}

// keys visits the keys with a prefix, and reads no value.
func (s *Store) keys(prefix string, visit func(key string)) error {
	return s.db.View(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer it.Close()
		for it.Rewind(); it.Valid(); it.Next() {
			visit(string(it.Item().Key()))
		}
		return nil
	})
}

func registrationKey(r *crypto.Registration) string {
	return fmt.Sprintf("%s%s/%03d", prefixKey, r.Name, r.Generation)
}

// PutKey keeps the first registration of a generation of a name.
func (s *Store) PutKey(r *crypto.Registration) error {
	return s.putFirst(registrationKey(r), r.Bytes())
}

// HasKey reports whether r is stored. The error is protocol.ErrTaken if another
// key is in its place.
func (s *Store) HasKey(r *crypto.Registration) (bool, error) {
	switch first, err := s.get(registrationKey(r)); {
	case errors.Is(err, errAbsent):
		return false, nil
	case err == nil && !bytes.Equal(first, r.Bytes()):
		return false, protocol.ErrTaken
	default:
		return err == nil, err
	}
}

// PutSecret keeps the first group secret of its terms.
func (s *Store) PutSecret(secret *crypto.GroupSecret) error {
	return s.putFirst(fmt.Sprintf("%s%s/%x", prefixSecret, secret.Terms.Grant.Name, secret.Terms.Digest()), secret.Bytes())
}

// PutDecision keeps the first approval and the first refusal with a serial.
func (s *Store) PutDecision(d *crypto.Decision) error {
	return s.putFirst(fmt.Sprintf("%s%s/%s/%d/%d/%t", prefixDecision, d.Grant, d.Client, d.Generation, d.Serial, d.Refused), d.Bytes())
}

// Declare keeps the certificate of an issued grant, which need not subscribe.
func (s *Store) Declare(g *crypto.Grant) error {
	return s.putFirst(prefixDeclared+g.Name, g.Certificate())
}

func shareKey(p *protocol.SharePart) string {
	return fmt.Sprintf("%s%s/%x/%d", prefixShare, p.Client, p.Share, p.Number)
}

// PutShare keeps a part of a sealed share.
func (s *Store) PutShare(p *protocol.SharePart) error {
	if err := crypto.CheckName(p.Client); err != nil {
		return err
	}
	return s.putFirst(shareKey(p), shareFormat.Encode(p))
}

// Share returns the Data of a part. The error matches crypto.ErrIncomplete if
// the store lacks it.
func (s *Store) Share(p *protocol.SharePart) ([]byte, error) {
	part, err := read(s, shareFormat, shareKey(p))
	if errors.Is(err, errAbsent) {
		return nil, fmt.Errorf("%s's share is %w in the archive: part %d is missing", p.Client, crypto.ErrIncomplete, p.Number)
	} else if err != nil {
		return nil, err
	}
	return part.Data, nil
}

// Fetch says that a grant has had a batch of a client's set.
type Fetch struct {
	_                  struct{} `cbor:",toarray"`
	Client, Grant, Tag string
}

func (f *Fetch) key() string {
	return prefixFetch + f.Client + "/" + f.Grant + "/" + string(subject.Tag(f.Tag))
}

// PutFetch keeps f.
func (s *Store) PutFetch(f *Fetch) error {
	if err := errors.Join(crypto.CheckName(f.Client), crypto.CheckName(f.Grant), crypto.CheckTag(f.Tag)); err != nil {
		return err
	}
	return s.putFirst(f.key(), FetchFormat.Encode(f))
}

// HasFetch reports whether f is stored.
func (s *Store) HasFetch(f *Fetch) bool {
	_, err := s.get(f.key())
	return err == nil
}

// Fetches visits the fetches of a client's sets by one grant, or by all if grant
// is empty, in the order of grants and then of tags.
func (s *Store) Fetches(client, grant string, visit func(Fetch)) error {
	prefix := prefixFetch + client + "/"
	if grant != "" {
		prefix += grant + "/"
	}
	return s.keys(prefix, func(key string) {
		parts := strings.Split(key, "/")
		tag, _ := subject.Token(parts[3]).Decode()
		visit(Fetch{Client: client, Grant: parts[2], Tag: tag})
	})
}

// Load adds the stored records to a ledger. A damaged one is an error, since
// passing over it could undo a refusal or free an invitation.
func (s *Store) Load(l *ledger.Ledger) error {
	if err := s.checkTables(); err != nil {
		return err
	}
	p := s.Params
	return errors.Join(
		load(s, prefixKey, p.ParseRegistration, l.AddKey),
		load(s, prefixSecret, p.ParseGroupSecret, l.AddSecret),
		load(s, prefixDecision, p.ParseDecision, l.AddDecision),
		load(s, prefixDeclared, p.ParseGrant, l.AddGrant),
		retiredLists.load(s, l.AddRetired),
		revocationLists.load(s, l.AddRevocations),
	)
}

func load[T any](s *Store, prefix string, parse func([]byte) (T, error), add func(T)) (damaged error) {
	err := s.scan(prefix, "", func(key string, value []byte, _ error) bool {
		record, err := parse(value)
		if err != nil {
			damaged = fmt.Errorf("%w; restore a backup", corrupt(key))
			return false
		}
		add(record)
		return true
	})
	return errors.Join(err, damaged)
}
