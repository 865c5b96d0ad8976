package liartest

import (
	"crypto/rand"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/policy"
)

// forger makes what the master key allows. It makes each thing once, since shares are dear.
type forger struct {
	master *crypto.MasterKey

	standIns made[*crypto.ClientKey]
	ballots  made[*ballot]
	rivals   made[*crypto.GrantKey]
	issued   made[*crypto.GrantKey]
	sets     made[[]byte]
	deceived sync.Map // the *ballot that a holder was last told of, if that is of stand-ins
}

// made keeps things by name.
type made[T any] struct {
	mu     sync.Mutex
	byName map[string]T
}

func (m *made[T]) get(name string, build func() T) T {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.byName == nil {
		m.byName = map[string]T{}
	}
	if _, ok := m.byName[name]; !ok {
		m.byName[name] = build()
	}
	return m.byName[name]
}

func (m *made[T]) all() (things []T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, thing := range m.byName {
		things = append(things, thing)
	}
	return things
}

// authorityKey is the content of master.key, which package keyauthority gives to nobody.
type authorityKey struct {
	_                                 struct{} `cbor:",toarray"`
	Master                            []byte
	Operator, System, Account, Broker string
}

func newForger(path string) *forger {
	format := codec.Format[authorityKey]{Name: "authority key", Version: 1, MaxBytes: 1 << 10}
	return &forger{master: must(crypto.ParseMasterKey(must(format.Decode(must(keyfile.Read(path)).Key)).Master))}
}

func tomorrow() time.Time { return time.Now().Add(24 * time.Hour) }

// standIn returns the host's own key under a client's name and generation.
func (f *forger) standIn(client string, generation int) *crypto.ClientKey {
	return f.standIns.get(fmt.Sprint(client, " ", generation), func() *crypto.ClientKey {
		return must(must(f.master.Invite(rand.Reader, client, generation, tomorrow())).JoinClient(rand.Reader, nil))
	})
}

// ballot is a true grant's, with stand-ins for all its clients.
type ballot struct {
	secret  *crypto.GroupSecret
	members []*crypto.ClientKey
	// approve gives their approvals, and their shares in the same order.
	approve func() ([]*crypto.Decision, [][]byte)
}

func (f *forger) ballot(g *crypto.Grant) *ballot {
	return f.ballots.get(string(g.Certificate()), func() *ballot {
		b := &ballot{}
		for _, client := range g.Clients {
			b.members = append(b.members, f.standIn(client, 1))
		}
		terms := must(f.master.Params().NewTerms(g.Certificate(), b.registrations()))
		b.secret = must(b.members[0].NewGroupSecret(rand.Reader, terms))
		b.approve = sync.OnceValues(b.approveAll)
		return b
	})
}

func (b *ballot) registrations() (records [][]byte) {
	for _, key := range b.members {
		records = append(records, key.Registration())
	}
	return records
}

func (b *ballot) approveAll() (approvals []*crypto.Decision, shares [][]byte) {
	const latest = 1<<30 - 1 // overrides any decision of the true key
	for _, key := range b.members {
		approval, share, err := key.Approve(rand.Reader, b.secret.Terms, b.secret, latest)
		check(err)
		approvals, shares = append(approvals, approval), append(shares, share)
	}
	return approvals, shares
}

func (b *ballot) page() *protocol.BallotPage {
	page := &protocol.BallotPage{Secret: b.secret.Bytes()}
	approvals, _ := b.approve()
	for _, d := range approvals {
		page.Approvals = append(page.Approvals, d.Bytes())
	}
	return page
}

// CovetedColumn is what the host's rival terms add to the ID columns of the true ones.
const CovetedColumn = "ssn"

// greedy returns terms under g's name that reveal all of every set.
func greedy(g *crypto.Grant) crypto.GrantSpec {
	return crypto.GrantSpec{Name: g.Name, Clients: g.Clients, Policy: must(policy.Parse("*")), Reveal: crypto.Items, Share: true, Issued: g.Issued}
}

// rival returns the host's own key of a second proposal under g's name.
func (f *forger) rival(g *crypto.Grant) *crypto.GrantKey {
	return f.rivals.get(g.Name, func() *crypto.GrantKey {
		spec := greedy(g)
		spec.IDColumns = append(slices.Clone(g.IDColumns), CovetedColumn)
		spec.Recipe = crypto.Recipe{IDColumns: len(spec.IDColumns)}
		return f.propose(spec)
	})
}

func (f *forger) propose(spec crypto.GrantSpec) *crypto.GrantKey {
	return must(must(f.master.Propose(rand.Reader, spec, 1, tomorrow())).JoinGrant(rand.Reader))
}

// issue returns a key that the authority makes under g's name, and that needs no approval.
func (f *forger) issue(g *crypto.Grant) *crypto.GrantKey {
	return f.issued.get(g.Name, func() *crypto.GrantKey { return must(f.master.KeyGen(rand.Reader, greedy(g))) })
}

// set returns the only batch of a stand-in's set, which is laid out like m's. All such
// sets have the same items.
func (f *forger) set(m *crypto.Manifest) []byte {
	return f.sets.get(m.Client+" "+m.Tag, func() []byte {
		items := make([]crypto.Item, m.Layout.ItemsIn(0))
		for i := range items {
			items[i].ID = tuple.Append(nil, []string{fmt.Sprint("invented-", i)})
		}
		spec := crypto.SetSpec{Tag: m.Tag, Attributes: m.Attributes, MatchOnly: m.Layout.Width == 0}
		return must(f.standIn(m.Client, 1).Encrypt(rand.Reader, spec, items))[0]
	})
}

// undeceive forgets what a holder was told when it asks for a round's ballot anew.
func (f *forger) undeceive(r *Request) {
	if r.Kind == KindOf(protocol.Begin) {
		f.deceived.Delete(r.Party)
	}
}
