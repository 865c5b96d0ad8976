// Package keyauthority admits names to a deployment. It keeps the master key in
// a folder, and records each act in a signed, hash-chained audit log.
//
// Start with [Init], [Authority.Invite] and [Authority.Propose]: the parties then
// draw their own keys, and the authority can read nothing. With
// [Authority.Enroll] and [Authority.Grant] it makes the keys itself, as in the
// paper, and can read everything.
//
// It needs no broker, except that [Authority.Sync] tells a running one of
// revocations. Several processes may use one folder at once.
package keyauthority

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// DefaultURL is the default of Options.URL.
const DefaultURL = "nats://127.0.0.1:4222"

// The files of an authority's folder.
const (
	masterFile = "master.key"
	brokerFile = "broker.key"
	auditFile  = "audit.log"
	lockFile   = "lock"
)

// Options configure a new deployment.
type Options struct {
	// URL is the broker's address, which every key file will carry.
	URL string
	// CA holds PEM certificates to trust for the broker's TLS, which every key
	// file will carry too. Without it the system's are trusted.
	CA []byte
	// Passphrase, if set, encrypts the master key with age.
	Passphrase string
}

// Authority is an open authority.
type Authority struct {
	dir string
	*secrets
}

// Init creates a deployment in dir: the master key, the audit log, and the
// broker's key. It fails with fs.ErrExist rather than overwrite any of them.
func Init(dir string, opts Options) (*Authority, error) {
	var where keyfile.File
	if err := where.Point(keyfile.Location{URL: cmp.Or(opts.URL, DefaultURL), CA: opts.CA}); err != nil {
		return nil, err
	}
	master, err := crypto.Setup(rand.Reader, crypto.DefaultDimension)
	if err != nil {
		return nil, err
	}
	a := &Authority{dir: dir}
	if a.secrets, err = newSecrets(master, where.URL, where.CA); err != nil {
		return nil, err
	}
	a.passphrase = opts.Passphrase
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return a, a.locked(func() error { return a.create(opts.Passphrase) })
}

func (a *Authority) create(passphrase string) error {
	for _, name := range []string{masterFile, auditFile, brokerFile} {
		if err := atomicfile.Vacant(a.path(name)); err != nil {
			return fault.Mark(fault.ErrInput, err)
		}
	}
	if err := atomicfile.Create(a.path(masterFile), a.writer(passphrase)); err != nil {
		return err
	}
	log := &auditLog{params: a.master.Params()}
	if err := a.record(log, auditRecord{Action: Created}); err != nil {
		return err
	}
	_, err := a.writeBrokerKey(log)
	return err
}

// Open opens the authority in dir. It calls passphrase, which may be nil, only
// if the master key is under one.
func Open(dir string, passphrase func() (string, error)) (*Authority, error) {
	a := &Authority{dir: dir}
	var err error
	if a.secrets, err = readSecrets(a.path(masterFile), passphrase); errors.Is(err, fs.ErrNotExist) {
		return nil, errNoAuthority(dir)
	} else if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	return a, nil
}

func errNoAuthority(dir string) error {
	return fault.Inputf("%s holds no authority; create one with `venn authority init --dir %s`", dir, dir)
}

// Deployment returns the ID of the deployment.
func (a *Authority) Deployment() crypto.Deployment { return a.master.Params().Deployment() }

// BrokerKey returns the path of the broker's key file, which decrypts nothing.
// Revocations and rotations rewrite it.
func (a *Authority) BrokerKey() string { return a.path(brokerFile) }

// SetPassphrase stores the master key under a new passphrase, or under none if
// it is empty.
func (a *Authority) SetPassphrase(passphrase string) error {
	return a.locked(func() error {
		err := atomicfile.Replace(a.path(masterFile), a.writer(passphrase))
		if err == nil {
			a.passphrase = passphrase
		}
		return err
	})
}

func (a *Authority) path(name string) string { return filepath.Join(a.dir, name) }

func (a *Authority) locked(f func() error) error {
	lock := flock.New(a.path(lockFile))
	if err := lock.Lock(); err != nil {
		return fmt.Errorf("locking %s: %w", a.dir, err)
	}
	return errors.Join(f(), lock.Unlock())
}

// withLog runs f on the verified audit log, alone in the folder.
func (a *Authority) withLog(f func(*auditLog) error) error {
	return a.locked(func() error {
		log, err := readAuditLog(a.dir, a.master.Params())
		if err != nil {
			return err
		}
		return f(log)
	})
}
