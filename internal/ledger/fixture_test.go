package ledger_test

import (
	"crypto/rand"
	"testing"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/policy"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var proposedAt = time.Unix(1800000000, 0)

// fixture signs records, adds each to its ledger, and remembers how.
type fixture struct {
	*testing.T
	*ledger.Ledger
	master  *crypto.MasterKey
	keys    map[string]*crypto.ClientKey // the newest of each client
	records []func(*ledger.Ledger)
}

func newFixture(t *testing.T, clients ...string) *fixture {
	t.Parallel()
	master := must(crypto.Setup(rand.Reader, 8))
	f := &fixture{T: t, Ledger: ledger.New(master.Params()), master: master, keys: map[string]*crypto.ClientKey{}}
	for _, client := range clients {
		f.join(client, 1)
	}
	return f
}

func (f *fixture) add(record func(*ledger.Ledger)) {
	f.records = append(f.records, record)
	record(f.Ledger)
}

func (f *fixture) join(client string, generation int) {
	invitation := must(f.master.Invite(rand.Reader, client, generation, proposedAt))
	f.keys[client] = must(invitation.JoinClient(rand.Reader, f.keys[client]))
	r := must(f.master.Params().ParseRegistration(f.keys[client].Registration()))
	f.add(func(l *ledger.Ledger) { l.AddKey(r) })
}

// spec is that of a grant over clinic and lab.
func spec(name, accepts string) crypto.GrantSpec {
	return crypto.GrantSpec{
		Name: name, Clients: []string{"clinic", "lab"}, Policy: must(policy.Parse(accepts)), Issued: proposedAt,
	}
}

// holder returns a key of a proposed grant, which the ledger does not have.
func (f *fixture) holder(spec crypto.GrantSpec, generation int) *crypto.Registration {
	key := must(must(f.master.Propose(rand.Reader, spec, generation, proposedAt)).JoinGrant(rand.Reader))
	return must(f.master.Params().ParseRegistration(key.Grant().Certificate()))
}

func (f *fixture) propose(spec crypto.GrantSpec, generation int) {
	r := f.holder(spec, generation)
	f.add(func(l *ledger.Ledger) { l.AddKey(r) })
}

func (f *fixture) issued(spec crypto.GrantSpec) *crypto.Grant {
	return must(f.master.KeyGen(rand.Reader, spec)).Grant()
}

// approve has clients approve a grant's present terms, and returns their group secret.
func (f *fixture) approve(grant string, serial int, clients ...string) *crypto.GroupSecret {
	info := f.GrantInfo(grant)
	secret := info.Secret
	if secret == nil && info.Grant.Proposed {
		secret = must(f.keys[clients[0]].NewGroupSecret(rand.Reader, info.Terms))
		f.add(func(l *ledger.Ledger) { l.AddSecret(secret) })
	}
	for _, client := range clients {
		f.approveTerms(client, info.Terms, secret, serial)
	}
	return secret
}

func (f *fixture) approveTerms(client string, terms *crypto.Terms, secret *crypto.GroupSecret, serial int) {
	d, _, err := f.keys[client].Approve(rand.Reader, terms, secret, serial)
	must(d, err)
	f.add(func(l *ledger.Ledger) { l.AddDecision(d) })
}

func (f *fixture) refuse(grant string, serial int, client string) {
	d := must(f.keys[client].Refuse(grant, serial))
	f.add(func(l *ledger.Ledger) { l.AddDecision(d) })
}

// sets returns a set of clinic and of lab, by their present keys.
func (f *fixture) sets(attributes ...policy.Attribute) (sets []*crypto.Manifest) {
	for _, client := range []string{"clinic", "lab"} {
		draft := must(f.keys[client].NewDraft(crypto.SetSpec{Tag: "r", Attributes: attributes}))
		sets = append(sets, must(draft.Manifest()))
	}
	return sets
}
