package crypto

import (
	"fmt"
	"slices"

	"github.com/vennstream/venn/internal/sibling"
)

// OpenResult verifies that the named grant, which must share with this client,
// sealed a part to it under this label, and opens it. A key that the client drew
// itself accepts only a grant's key that it has approved, since the authority
// could certify any other. That does not hold if it keeps an enrolled generation.
func (k *ClientKey) OpenResult(grant, label string, data []byte) ([]byte, error) {
	part, _, _, err := k.OpenResultUnder(sibling.Token{}, grant, label, data)
	return part, err
}

// OpenResultUnder is OpenResult, and also returns what vouches for the sender:
// either an approval that this key gave, or the certificate of an issued grant.
func (k *ClientKey) OpenResultUnder(_ sibling.Token, grant, label string, data []byte) (part []byte, approval *Decision, issued *Grant, _ error) {
	var readers []identity
	w, err := parseSigned(k.params, signResult, resultFormat, data, func(w *resultWire) (signer [32]byte, err error) {
		if name, _ := kindOf(w.Certificate); name == decisionFormat.Name {
			if approval, readers, err = k.ownApproval(w.Certificate, grant); err != nil {
				return signer, err
			}
			return approval.wire.Holder.Signing, nil
		}
		if readers = k.enrolled(); len(readers) == 0 {
			return signer, k.errUnapproved(grant)
		}
		if issued, err = k.params.resultSender(w.Certificate, grant, k.name); err != nil {
			return signer, err
		}
		if issued.Proposed {
			return signer, k.errUnapproved(grant)
		}
		return issued.keys.Signing, nil
	})
	if err != nil {
		return nil, nil, nil, err
	}
	part, err = w.open(resultInfo(k.params, grant, label), readers...)
	return part, approval, issued, err
}

// ownApproval returns an approval that k gave, and the generation that gave it.
func (k *ClientKey) ownApproval(data []byte, grant string) (*Decision, []identity, error) {
	d, err := k.params.ParseDecision(data)
	if err != nil {
		return nil, nil, err
	}
	key, err := k.AtGeneration(d.Generation)
	if err != nil {
		return nil, nil, err
	}
	if d.keys != key.public() || d.Grant != grant || d.ShareBytes == 0 {
		return nil, nil, k.errUnapproved(d.Grant)
	}
	return d, []identity{key.identity}, nil
}

func (k *ClientKey) errUnapproved(grant string) error {
	return fmt.Errorf("it comes from a key of grant %s that %s has not approved", grant, k.name)
}

// enrolled returns the generations of the key that the authority made.
func (k *ClientKey) enrolled() (identities []identity) {
	for _, g := range k.generations {
		if !isRegistration(g.Certificate) {
			identities = append(identities, newIdentity(g.Seed))
		}
	}
	return identities
}

// resultSender returns the grant in a result's certificate.
func (p *Params) resultSender(certificate []byte, grant, reader string) (*Grant, error) {
	g, err := p.ParseGrant(certificate)
	if err != nil {
		return nil, err
	}
	if g.Name != grant || !slices.Contains(g.Readers(), reader) {
		return nil, fmt.Errorf("it comes from grant %s, which has no result here for this key", g.Name)
	}
	return g, nil
}
