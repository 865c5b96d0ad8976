package keyauthority

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/keyfile"
)

// secrets are the content of master.key.
type secrets struct {
	file   keyfile.File
	master *crypto.MasterKey
	// The NATS hierarchy: the operator signs accounts, and accounts sign users.
	operator, system, account, broker natsKey
	// passphrase is that of the file, if it has one, for writing it again.
	passphrase string
}

type secretsWire struct {
	_                                 struct{} `cbor:",toarray"`
	Master                            []byte
	Operator, System, Account, Broker string // nkey seeds
}

var secretsFormat = codec.Format[secretsWire]{Name: "authority key", Version: 1, MaxBytes: 1024}

type natsKey struct {
	nkeys.KeyPair
	public, seed string
}

func newNATSKey(kind nkeys.PrefixByte) (natsKey, error) {
	pair, err := nkeys.CreatePair(kind)
	if err != nil {
		return natsKey{}, err
	}
	seed, err := pair.Seed()
	if err != nil {
		return natsKey{}, err
	}
	return parseNATSKey(string(seed))
}

func parseNATSKey(seed string) (k natsKey, err error) {
	k.seed = seed
	if k.KeyPair, err = nkeys.FromSeed([]byte(seed)); err == nil {
		k.public, err = k.PublicKey()
	}
	return k, err
}

func newSecrets(master *crypto.MasterKey, url string, ca []byte) (*secrets, error) {
	s := &secrets{master: master}
	var errs [4]error
	s.operator, errs[0] = newNATSKey(nkeys.PrefixByteOperator)
	s.system, errs[1] = newNATSKey(nkeys.PrefixByteAccount)
	s.account, errs[2] = newNATSKey(nkeys.PrefixByteAccount)
	s.broker, errs[3] = newNATSKey(nkeys.PrefixByteUser)
	s.file = keyfile.File{Kind: keyfile.Authority, URL: url, CA: ca, Key: secretsFormat.Encode(&secretsWire{
		Master: master.Bytes(), Operator: s.operator.seed, System: s.system.seed, Account: s.account.seed, Broker: s.broker.seed,
	})}
	return s, errors.Join(errs[:]...)
}

func readSecrets(path string, ask func() (string, error)) (*secrets, error) {
	var passphrase string
	f, err := keyfile.Read(path)
	if errors.Is(err, keyfile.ErrLocked) && ask != nil {
		if passphrase, err = ask(); err == nil {
			f, err = unlock(path, passphrase)
		}
	}
	if err != nil {
		return nil, err
	}
	w, err := secretsFormat.Decode(f.Key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	s := &secrets{file: *f, passphrase: passphrase}
	var errs [5]error
	s.master, errs[0] = crypto.ParseMasterKey(w.Master)
	s.operator, errs[1] = parseNATSKey(w.Operator)
	s.system, errs[2] = parseNATSKey(w.System)
	s.account, errs[3] = parseNATSKey(w.Account)
	s.broker, errs[4] = parseNATSKey(w.Broker)
	return s, errors.Join(errs[:]...)
}

func unlock(path, passphrase string) (*keyfile.File, error) {
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, err
	}
	sealed, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	plain, err := age.Decrypt(armor.NewReader(bytes.NewReader(sealed)), identity)
	if errors.As(err, new(*age.NoIdentityMatchError)) {
		return nil, fmt.Errorf("%s: the passphrase is wrong", path)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return keyfile.Parse(plain)
}

// writer returns the function that writes master.key. Under a passphrase it is
// an ordinary age file, which the age tool can open too.
func (s *secrets) writer(passphrase string) func(io.Writer) error {
	return func(w io.Writer) error {
		if passphrase == "" {
			_, err := w.Write(s.file.Encode())
			return err
		}
		recipient, err := age.NewScryptRecipient(passphrase)
		if err != nil {
			return err
		}
		armored := armor.NewWriter(w)
		sealed, err := age.Encrypt(armored, recipient)
		if err != nil {
			return err
		}
		_, err = sealed.Write(s.file.Encode())
		return errors.Join(err, sealed.Close(), armored.Close())
	}
}
