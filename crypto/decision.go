package crypto

import (
	"cmp"
	"errors"
	"slices"

	"github.com/vennstream/venn/internal/codec"
)

// Decision is a client's signed approval or refusal of a grant. Do not modify
// its fields.
type Decision struct {
	Client     string
	Generation int // of the key that signed it
	Grant      string
	// Serial orders the decisions of one key on one grant.
	Serial  int
	Refused bool

	// Terms is the digest of what an approval approves.
	Terms [32]byte
	// The rest is set in the approval of a proposed grant: the digests of the
	// group secret and of the sealed share, the share's size, and the generations
	// of the client's key whose sets it opens.
	Secret, Share [32]byte
	ShareBytes    int
	Opens         []int

	keys    publicIdentity // the client's
	wire    *decisionWire
	encoded []byte
}

type decisionWire struct {
	_                    struct{} `cbor:",toarray"`
	Certificate          []byte
	Grant                string
	Serial               int
	Refused              bool
	Terms, Secret, Share [32]byte
	ShareBytes           int
	Opens                []int
	Holder               publicIdentity // the grant's, whose results the client will accept
}

var decisionFormat = codec.Format[decisionWire]{Name: "decision", Version: 1, MaxBytes: 4 << 10}

// Refuse signs the refusal of a grant of either kind. It is a request to the
// archive: what binds is that the client's later sets exclude the grant.
func (k *ClientKey) Refuse(grant string, serial int) (*Decision, error) {
	return k.decide(&decisionWire{Grant: grant, Serial: serial, Refused: true})
}

func (k *ClientKey) decide(w *decisionWire) (*Decision, error) {
	w.Certificate = k.own().Certificate
	return k.params.ParseDecision(k.params.sign(signDecision, k.signer, decisionFormat.Encode(w)))
}

// ParseDecision verifies and decodes what [Decision.Bytes] returned.
func (p *Params) ParseDecision(data []byte) (*Decision, error) {
	var client *clientCertificate
	w, err := parseSigned(p, signDecision, decisionFormat, data, func(w *decisionWire) (key [32]byte, err error) {
		if client, err = p.parseClientCertificate(w.Certificate); err != nil {
			return key, err
		}
		return client.Keys.Signing, nil
	})
	if err != nil {
		return nil, err
	}
	if err := CheckName(w.Grant); err != nil {
		return nil, err
	}
	if w.Serial < 0 || w.Serial >= 1<<30 || w.ShareBytes < 0 || w.ShareBytes > maxShareBytes {
		return nil, errors.New("decision: its numbers are impossible")
	}
	return &Decision{
		Client: client.Name, Generation: client.Generation, Grant: w.Grant, Serial: w.Serial, Refused: w.Refused,
		Terms: w.Terms, Secret: w.Secret, Share: w.Share, ShareBytes: w.ShareBytes, Opens: w.Opens,
		keys: client.Keys, wire: w, encoded: slices.Clone(data),
	}, nil
}

// Bytes returns the signed encoding. It holds no secret.
func (d *Decision) Bytes() []byte { return slices.Clone(d.encoded) }

// Registration is [ClientKey.Registration] for the key that signed d.
func (d *Decision) Registration() []byte { return registrationIn(d.wire.Certificate) }

// Overrides reports whether d takes the place of another decision of the same
// client on the same grant, which may be nil. Of two at once, a refusal wins.
func (d *Decision) Overrides(other *Decision) bool {
	if other == nil {
		return true
	}
	order := cmp.Or(cmp.Compare(d.Generation, other.Generation), cmp.Compare(d.Serial, other.Serial))
	return order > 0 || order == 0 && d.Refused && !other.Refused
}
