package crypto

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/policy"
)

// GrantKey is an aggregator's secret: it intersects the sets of the grant's
// clients when the grant's policy accepts them.
type GrantKey struct {
	redacted
	params *Params
	grant  *Grant
	policy *policy.Policy
	wire   *grantKeyWire
	identity

	members []member
	// The rest of an approved grant's key comes with its shares.
	approvals []*Decision
	ballot    [32]byte
	tokenKey  []byte

	openers cache[[32]byte, *abe.Opener] // by manifest digest
	pairers cache[[abe.G2Size]byte, *curve.Pairer]
}

type grantKeyWire struct {
	_           struct{} `cbor:",toarray"`
	Params      []byte
	Certificate []byte
	Seed        [32]byte
	Tree        abe.Tree
	Members     []memberWire
	Lineups     []lineupWire // none unless the grant reveals items
}

type memberWire struct {
	_          struct{} `cbor:",toarray"`
	Client     string
	Generation int
	Match      [abe.G2Size]byte // m_k
	Rows       []abe.Row
	Result     [32]byte // the key that receives the client's results
}

// member opens the sets of one generation of one client's key.
type member struct {
	memberWire
	tree   abe.Tree
	reveal [][abe.G2Size]byte // t_k and n_k, from a share
}

func (g *GrantKey) member(client string, generation int) *member {
	if i := slices.IndexFunc(g.members, func(m member) bool { return m.Client == client && m.Generation == generation }); i >= 0 {
		return &g.members[i]
	}
	return nil
}

type lineupWire struct {
	_           struct{} `cbor:",toarray"`
	Generations []int
	Keys        [][abe.G2Size]byte // n_k
}

// Version 2 is that of a key whose certificate is not of version 1.
var grantKeyFormat = codec.Format[grantKeyWire]{Name: "grant key", Version: 2, MaxBytes: maxKeyBytes}.Widening()

// ParseGrantKey decodes what [GrantKey.Bytes] returned.
func ParseGrantKey(data []byte) (*GrantKey, error) {
	w, err := grantKeyFormat.Decode(data)
	if err != nil {
		return nil, err
	}
	g, err := newGrantKey(w)
	if err != nil {
		return nil, err
	}
	if _, version := codec.Peek(data); version != g.format().Version {
		return nil, errors.New("the grant key's version does not fit its certificate")
	}
	return g, nil
}

func newGrantKey(w *grantKeyWire) (*GrantKey, error) {
	g := &GrantKey{wire: w, identity: newIdentity(w.Seed)}
	var err error
	if g.params, err = ParseParams(w.Params); err != nil {
		return nil, err
	}
	if g.grant, err = g.params.ParseGrant(w.Certificate); err != nil {
		return nil, err
	}
	if g.grant.keys != g.public() {
		return nil, errors.New("the grant key does not fit its certificate")
	}
	if g.policy, err = g.grant.parsePolicy(); err != nil {
		return nil, err
	}
	if g.grant.Proposed && len(w.Members)+len(w.Lineups) > 0 {
		return nil, errors.New("the key of a proposed grant holds keys that no client approved")
	}
	for _, m := range w.Members {
		if !slices.Contains(g.grant.Clients, m.Client) {
			return nil, errors.New("the grant key has keys for a client outside its certificate")
		}
		if err := w.Tree.Check(m.Rows, g.params.Dimension()); err != nil {
			return nil, fmt.Errorf("grant key: %w", err)
		}
		g.members = append(g.members, member{memberWire: m, tree: w.Tree})
	}
	for _, lineup := range w.Lineups {
		if len(lineup.Keys) != len(g.grant.Clients) {
			return nil, errors.New("the grant key has the wrong number of reveal keys")
		}
	}
	return g, nil
}

// Bytes encodes the key. The result is secret.
func (g *GrantKey) Bytes() []byte { return g.format().Encode(g.wire) }

func (g *GrantKey) format() codec.Format[grantKeyWire] {
	if !g.grant.Proposed && g.grant.Recipe.IDColumns == 0 {
		return grantKeyFormat.At(1)
	}
	return grantKeyFormat
}

// Grant returns the public description of the grant. Do not modify it.
func (g *GrantKey) Grant() *Grant { return g.grant }

// Params returns the public parameters.
func (g *GrantKey) Params() *Params { return g.params }

func (g *GrantKey) pairer(key [abe.G2Size]byte) (*curve.Pairer, error) {
	return g.pairers.get(key, func() (*curve.Pairer, error) {
		q, err := abe.DecodeG2(key)
		if err != nil {
			return nil, fmt.Errorf("grant key: %w", err)
		}
		return curve.NewPairer(&q), nil
	})
}

// cache keeps precomputations. It starts afresh when full, which bounds a
// worker's memory over any number of rounds.
type cache[K comparable, V any] struct {
	mu     sync.Mutex
	values map[K]V
}

const cacheSize = 64

func (c *cache[K, V]) get(key K, compute func() (V, error)) (V, error) {
	c.mu.Lock()
	v, ok := c.values[key]
	c.mu.Unlock()
	if ok {
		return v, nil
	}
	v, err := compute()
	if err != nil {
		return v, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.values == nil || len(c.values) >= cacheSize {
		c.values = make(map[K]V)
	}
	c.values[key] = v
	return v, nil
}
