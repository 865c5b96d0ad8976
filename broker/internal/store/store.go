// Package store keeps an archive's records in Badger. Every write is on disk
// when it returns, and every read is checked against the store's own checksum,
// because Badger can return a damaged value without an error.
package store

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// Keys. Those from firstShared on are the same in every archive and go into
// backups; they sort so that a set comes before its batches.
const (
	keyIdentity  = "a/identity"
	keyCursor    = "a/cursor"
	prefixReject = "b/"
	firstShared  = "c"
	prefixGrant  = "g/"
	prefixSet    = "s/"
	prefixBatch  = "t/"
)

// folder is the store's, within the data folder.
const folder = "archive"

var (
	// ErrLocked means that another process has the store open.
	ErrLocked = errors.New("the archive is in use by another process")

	errAbsent = errors.New("absent")
)

// Store is safe for concurrent use.
type Store struct {
	// Name tells this archive from the others of its deployment.
	Name   string
	Params *crypto.Params

	db   *badger.DB
	disk *disk
	mu   sync.Mutex // held by whoever reads a record in order to write it

	manifests manifestCache
}

type identity struct {
	_      struct{} `cbor:",toarray"`
	Name   string
	Params []byte
}

// identityFormat's version is that of the whole key layout. Version 2 only adds
// kinds of record, but a release that does not know them would overlook refusals.
var identityFormat = codec.Format[identity]{Name: "archive", Version: 2, MaxBytes: 1 << 20}.Widening()

// Open opens the store in the data folder dir. Given params it creates the
// store if there is none, and checks the deployment if there is. The first name
// that a store is given stays.
func Open(dir string, params *crypto.Params, name string, log *slog.Logger) (*Store, error) {
	path := filepath.Join(dir, folder)
	if _, err := os.Stat(filepath.Join(path, badger.ManifestFilename)); params == nil && errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Inputf("%s holds no archive", dir)
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("making the archive's folder: %w", err)
	}
	disk, err := measure(path)
	if err == nil {
		err = disk.demand()
	}
	if err != nil {
		return nil, fmt.Errorf("opening the archive in %s: %w", dir, err)
	}
	db, err := badger.Open(badger.DefaultOptions(path).
		WithSyncWrites(true).
		WithValueThreshold(valueThreshold). // batches go to the value log, and stay out of compactions
		WithValueLogFileSize(disk.valueFile).
		WithMemTableSize(memtableBytes).
		WithNumCompactors(2).
		WithNumMemtables(2).
		WithBlockCacheSize(0).
		WithCompression(options.None).
		WithChecksumVerificationMode(options.NoVerification). // see checkTables
		WithDetectConflicts(false).
		WithMetricsEnabled(false).
		WithLogger(badgerLog{log}))
	if err != nil {
		if strings.Contains(err.Error(), "Another process is using") {
			return nil, fmt.Errorf("%s: %w", dir, ErrLocked)
		}
		return nil, fmt.Errorf("opening the archive in %s: %w", dir, err)
	}
	s := &Store{db: db, disk: disk}
	if err := cmp.Or(disk.opened(), s.identify(params, name)); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", dir, err), db.Close())
	}
	return s, nil
}

func (s *Store) identify(params *crypto.Params, name string) error {
	id, err := read(s, identityFormat, keyIdentity)
	if errors.Is(err, errAbsent) && params != nil {
		id, err = &identity{Params: params.Bytes()}, nil
	}
	if err != nil {
		return fmt.Errorf("the archive's identity: %w", err)
	}
	if s.Params, err = crypto.ParseParams(id.Params); err != nil {
		return err
	}
	if params != nil && params.Deployment() != s.Params.Deployment() {
		return fault.Inputf("this archive belongs to deployment %s, not %s", s.Params.Deployment(), params.Deployment())
	}
	id.Name = cmp.Or(id.Name, name) // a restored archive has none until it first serves
	s.Name = id.Name
	if stored, _ := s.get(keyIdentity); params == nil || bytes.Equal(stored, identityFormat.Encode(id)) {
		return nil
	}
	return s.write(entry{keyIdentity, identityFormat.Encode(id)})
}

// Close closes the store.
//
// When Badger opens, it cuts its newest value-log file off at the first bad
// checksum, so one flipped bit there would take all later batches with it.
// Opening it once more leaves an empty file as the newest.
func (s *Store) Close() error {
	if err := s.disk.demand(); err != nil {
		return fmt.Errorf("the archive is left as after a crash, which loses nothing: %w", err)
	}
	if err := s.db.Close(); err != nil {
		return fmt.Errorf("closing the archive: %w", err)
	}
	db, err := badger.Open(s.db.Opts())
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		return fmt.Errorf("opening the archive once more after closing it: %w", err)
	}
	return nil
}

type entry struct {
	key   string
	value []byte
}

// checksum covers the key, so a value read from the wrong place fails too.
func checksum(key string, value []byte) []byte {
	h := sha256.New()
	fmt.Fprintf(h, "venn/v1/archive %d %s", len(key), key)
	h.Write(value)
	return h.Sum(nil)
}

// write stores entries in one transaction. The error matches bus.ErrFull if the
// disk has no room for them.
func (s *Store) write(entries ...entry) error {
	if slices.ContainsFunc(entries, func(e entry) bool { return strings.HasPrefix(e.key, prefixBatch) }) {
		if err := s.disk.require(s.disk.forBatch()); err != nil {
			return err
		}
	}
	return s.update(entries, func(txn *badger.Txn) error {
		for _, e := range entries {
			if err := txn.Set([]byte(e.key), append(checksum(e.key, e.value), e.value...)); err != nil {
				return err
			}
		}
		return nil
	})
}

// remove deletes keys, in as many transactions as that takes.
func (s *Store) remove(keys ...string) error {
	for some := range slices.Chunk(keys, 256) {
		entries := make([]entry, len(some))
		for i, key := range some {
			entries[i].key = key
		}
		err := s.update(entries, func(txn *badger.Txn) (err error) {
			for _, key := range some {
				err = cmp.Or(err, txn.Delete([]byte(key)))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func checked(item *badger.Item) ([]byte, error) {
	key := string(item.Key())
	v, err := item.ValueCopy(nil)
	if err != nil || len(v) < sha256.Size || !bytes.Equal(v[:sha256.Size], checksum(key, v[sha256.Size:])) {
		return nil, corrupt(key)
	}
	return v[sha256.Size:], nil
}

func corrupt(key string) error {
	return fmt.Errorf("%s is %w in the archive", describe(key), protocol.ErrCorrupt)
}

func (s *Store) get(key string) (value []byte, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		item, err := txn.Get([]byte(key))
		if errors.Is(err, badger.ErrKeyNotFound) {
			return errAbsent
		} else if err != nil {
			return err
		}
		value, err = checked(item)
		return err
	})
	return value, err
}

func read[T any](s *Store, format codec.Format[T], key string) (*T, error) {
	value, err := s.get(key)
	if err != nil {
		return nil, err
	}
	return format.Decode(value)
}

// scan visits the keys with a prefix, from start on, while visit returns true.
// The error that it is given is that of a damaged value.
func (s *Store) scan(prefix, start string, visit func(key string, value []byte, err error) bool) error {
	return s.db.View(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
		defer it.Close()
		for it.Seek([]byte(max(prefix, start))); it.Valid(); it.Next() {
			value, err := checked(it.Item())
			if !visit(string(it.Item().Key()), value, err) {
				break
			}
		}
		return nil
	})
}
