package crypto

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/policy"
)

// Entry is an indexed item: its token and position and, under a grant for
// items, what Reveal needs. Entries of one set have one length. They are as
// secret as the grant, and Reveal trusts them: store them only through
// [GrantKey.SealState].
type Entry []byte

// TokenSize is the length of a token.
const TokenSize = 16

// Offsets in an Entry. It ends at entryGeneration under a grant for positions
// or counts, and at entryDigest if its own item is not going to be opened.
const (
	entryPosition   = TokenSize
	entryGeneration = entryPosition + 4
	entryPoint      = entryGeneration + 4
	entryDigest     = entryPoint + bls.SizeOfG1AffineUncompressed
	entrySealed     = entryDigest + 32
)

// Token returns the item's token. Under one grant and tag, equal tokens are
// equal items.
func (e Entry) Token() []byte { return e[:TokenSize] }

// Position returns the item's place in its client's [Order].
func (e Entry) Position() int { return int(binary.BigEndian.Uint32(e[entryPosition:])) }

// EntrySize returns the length of the entries of a set.
func (g *GrantKey) EntrySize(m *Manifest) int {
	switch {
	case g.grant.Reveal != Items:
		return entryGeneration
	case m.Client != g.grant.Clients[0] && !m.Layout.Payload:
		return entryDigest // the first client's item gives the ID
	default:
		return entrySealed + m.Layout.sealedSize()
	}
}

// Admit says whether the grant can use a set. The error matches ErrDenied, and
// names the clause, if the policy is the obstacle.
func (g *GrantKey) Admit(m *Manifest) error {
	_, err := g.admit(m)
	return err
}

func (g *GrantKey) admit(m *Manifest) (*memberWire, error) {
	name := g.grant.Name
	i := slices.IndexFunc(g.wire.Members, func(w memberWire) bool { return w.Client == m.Client && w.Generation == m.Generation })
	switch {
	case m.deployment != g.params.deployment:
		return nil, fmt.Errorf("%s's set belongs to deployment %s, and grant %s to %s", m.Client, m.deployment, name, g.params.deployment)
	case !slices.Contains(g.grant.Clients, m.Client):
		return nil, fmt.Errorf("grant %s does not name client %s", name, m.Client)
	case slices.Contains(m.Attributes, policy.Exclude(name)):
		return nil, fmt.Errorf("%w: %s's set excludes grant %s", ErrDenied, m.Client, name)
	case !g.policy.Accepts(m.Attributes):
		return nil, fmt.Errorf("%w: %s's attributes: %s", ErrDenied, m.Client, g.policy.Explain(m.Attributes))
	case i < 0:
		return nil, fmt.Errorf("%s's set uses generation %d of its key, which grant %s does not cover; issue a new grant", m.Client, m.Generation, name)
	case g.grant.Reveal == Items && m.Layout.Width == 0:
		return nil, fmt.Errorf("%s's set is match-only, and grant %s reveals items; use a grant for positions or count", m.Client, name)
	}
	return &g.wire.Members[i], nil
}

// Index opens a batch under the grant's policy, and returns an entry for each
// of its items and the set's column names. It costs one pairing an item.
func (g *GrantKey) Index(b *Batch) ([]Entry, Columns, error) {
	m := b.Manifest
	member, err := g.admit(m)
	if err != nil {
		return nil, Columns{}, err
	}
	entries, columns, err := g.index(member, b)
	if err != nil {
		return nil, Columns{}, fmt.Errorf("batch %d of %s: %w", b.Index, m.Client, err)
	}
	return entries, *columns, nil
}

func (g *GrantKey) index(member *memberWire, b *Batch) ([]Entry, *Columns, error) {
	body, err := g.open(member, b)
	if err != nil {
		return nil, nil, err
	}
	columns, err := decodeColumns(body.Columns)
	if err != nil {
		return nil, nil, err
	}
	points, err := curve.Decode(body.Points)
	if err != nil {
		return nil, nil, err
	}
	pairer, err := g.pairer(member.Match)
	if err != nil {
		return nil, nil, err
	}
	layout, size := b.Manifest.Layout, g.EntrySize(b.Manifest)
	entries, all := make([]Entry, len(points)), make([]byte, len(points)*size)
	pairer.Pair(points, func(i int, gt *[bls.SizeOfGT]byte) { // e(P^a_k, m_k) = e(P,ĝ)^ρ
		e := all[i*size : (i+1)*size : (i+1)*size]
		token := domainToken.Hash(gt[:])
		copy(e, token[:TokenSize])
		binary.BigEndian.PutUint32(e[entryPosition:], uint32(b.Index*layout.BatchSize+i))
		if size > entryGeneration {
			binary.BigEndian.PutUint32(e[entryGeneration:], uint32(member.Generation))
			raw := points[i].RawBytes()
			copy(e[entryPoint:], raw[:])
		}
		if size > entryDigest {
			copy(e[entryDigest:], b.digest[:])
			copy(e[entrySealed:], body.Items[i*layout.sealedSize():])
		}
		entries[i] = e
	})
	return entries, columns, nil
}

// open recovers Y_k^s from the member's policy rows and unseals the body.
func (g *GrantKey) open(member *memberWire, b *Batch) (*bodyWire, error) {
	opener, err := g.openers.get(b.Manifest.Digest(), func() (*abe.Opener, error) {
		return abe.NewOpener(g.wire.Tree, member.Rows, b.Manifest.Attributes.Labels())
	})
	if err != nil {
		return nil, err
	}
	plain, err := kdf.OpenOnce(domainBodyKey.Key(opener.Open(b.header), b.digest[:]), b.body)
	if err != nil {
		return nil, errors.New("its body does not open: it was not encrypted under the attributes it shows")
	}
	body, err := bodyFormat.Decode(plain)
	if err != nil {
		return nil, err
	}
	layout := b.Manifest.Layout
	if n := layout.ItemsIn(b.Index); len(body.Points) != n*abe.G1Size || len(body.Items) != n*layout.sealedSize() {
		return nil, fmt.Errorf("its body does not hold the %d items of its manifest", n)
	}
	return body, nil
}
