package keyfile

import (
	"errors"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// BrokerKey is what a broker needs to verify others. It decrypts nothing.
type BrokerKey struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Operator    string // the NATS operator's JWT
	System      string // the system account's
	Account     string // the deployment's account, with its revoked users
	Revocations []byte // the authority's signed list of grants for clients to exclude
	Retired     []byte // and of keys for the archive to refuse
}

// BrokerFormat encodes the Key of a broker's file.
var BrokerFormat = codec.Succeeding(
	codec.Format[BrokerKey]{Name: "broker key", Version: 2, MaxBytes: 4 << 20},
	codec.Format[brokerKeyV1]{Name: "broker key", Version: 1, MaxBytes: 4 << 20},
	func(k *brokerKeyV1) *BrokerKey {
		return &BrokerKey{Params: k.Params, Operator: k.Operator, System: k.System, Account: k.Account, Revocations: k.Revocations}
	})

type brokerKeyV1 struct {
	_                         struct{} `cbor:",toarray"`
	Params                    []byte
	Operator, System, Account string
	Revocations               []byte
}

// Identity is a decoded key that can connect to the broker. Of Client, Grant,
// Broker and Invitation, the one that File.Kind names is set.
type Identity struct {
	File   *File
	Path   string // if it was loaded from one
	Name   string
	Params *crypto.Params
	Client *crypto.ClientKey
	Grant  *crypto.GrantKey
	Broker *BrokerKey

	Invitation *crypto.Invitation
}

// Load reads the key file at path, which must be of one of the given kinds.
func Load(path string, kinds ...Kind) (*Identity, error) {
	f, err := Read(path)
	if err != nil {
		return nil, err
	}
	for _, kind := range kinds {
		if f.Kind == kind {
			id, err := f.Identity()
			if err != nil {
				return nil, fault.Inputf("%s: %w", path, err)
			}
			id.Path = path
			return id, nil
		}
	}
	return nil, fault.Inputf("%s: %w", path, wrongKind(f.Kind, kinds[0]))
}

// Identity decodes the key in f.
func (f *File) Identity() (id *Identity, err error) {
	id = &Identity{File: f}
	switch f.Kind {
	case Client:
		if id.Client, err = crypto.ParseClientKey(f.Key); err == nil {
			id.Name, id.Params = id.Client.Name(), id.Client.Params()
		}
	case Grant:
		if id.Grant, err = crypto.ParseGrantKey(f.Key); err == nil {
			id.Name, id.Params = id.Grant.Grant().Name, id.Grant.Params()
		}
	case Broker:
		if id.Broker, err = BrokerFormat.Decode(f.Key); err == nil {
			id.Name = subject.Operator
			id.Params, err = crypto.ParseParams(id.Broker.Params)
		}
	case Invitation:
		if id.Invitation, err = crypto.ParseInvitation(f.Key); err == nil {
			id.Name, id.Params = id.Invitation.Name, id.Invitation.Params()
		}
	default:
		err = errors.New("this kind of key cannot connect to a broker")
	}
	if err != nil {
		return nil, err
	}
	return id, nil
}

// Registration returns that of a key that its holder drew, and else nil.
func (id *Identity) Registration() []byte {
	switch {
	case id.Client != nil:
		return id.Client.Registration()
	case id.Grant != nil && id.Grant.Grant().Proposed:
		return id.Grant.Grant().Certificate()
	}
	return nil
}

// MaxConnectBytes is what a server must allow for the line that presents a key's
// credentials. Those of a grant name each of its clients, and can exceed the
// 4 KiB that NATS allows by default.
const MaxConnectBytes = 32 << 10
