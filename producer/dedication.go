package producer

import (
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/sibling"
)

// dedication is what a set takes from a grant for dedicated sets. It is zero under any other.
type dedication struct {
	key    *crypto.DedicatedKey
	client *crypto.ClientKey // the generation that approved its terms
}

// newDedication takes the group secret of the set that was begun under the tag, or else
// the newest that this key has approved.
func (p *Producer) newDedication(grant *ledger.GrantInfo, tag string) (d dedication, _ error) {
	if grant == nil || !grant.Grant.Dedicated {
		return d, nil
	}
	begun, err := p.id.Journal.Set(tag)
	if err != nil {
		return d, err
	}
	if begun != nil && begun.Dedication != nil && begun.Dedication.Grant == grant.Name {
		return recallDedication(p.id, begun)
	}
	d.key, d.client, err = p.id.Dedicated(grant.Name, func(*crypto.Decision) bool { return true })
	if err == nil && d.key == nil {
		err = errApproveFirst(grant.Name, "this key has not approved it")
	}
	return d, err
}

func errApproveFirst(grant, why string) error {
	return fault.Mark(crypto.ErrIncomplete, fmt.Errorf("a dedicated set is made from approved terms of grant %s, and %s: "+
		"compare the fingerprint, and run `venn approve %s`", grant, why, grant))
}

// recallDedication returns that of one of the client's sets.
func recallDedication(client *party.Party, m *crypto.Manifest) (d dedication, err error) {
	d.key, d.client, err = client.Dedicated(m.Dedication.Grant, func(approval *crypto.Decision) bool {
		return approval.Secret == m.Dedication.Secret
	})
	if err == nil && d.key == nil {
		err = fmt.Errorf("the set for round %q was made for terms of grant %s that neither the journal nor the archive has",
			m.Tag, m.Dedication.Grant)
	}
	return d, err
}

// checkTermsCurrent keeps a new set from taking the tag under terms that a change of key has ended.
func (p *Producer) checkTermsCurrent(grant *ledger.GrantInfo, key *crypto.DedicatedKey) error {
	if key == nil {
		return nil
	}
	approved, err := p.id.NotedSecret(grant.Name, func(approval *crypto.Decision) bool {
		return key.Made(sibling.Token{}, &crypto.Dedication{Secret: approval.Secret})
	})
	if err != nil {
		return err
	}
	sameTerms := grant.Terms != nil && grant.Terms.Digest() == approved.Terms.Digest()
	if !sameTerms || grant.Secret != nil && grant.Secret.Digest() != approved.Digest() {
		return errApproveFirst(grant.Name, "those have changed since this client approved")
	}
	return nil
}

// otherStudy says for what a set was made, unless the upload's is made for the same.
func (u *upload) otherStudy(m *crypto.Manifest) string {
	const advice = "; a second study needs another tag"
	dedicated := u.set.spec.Dedicated != nil
	switch {
	case m.Dedication == nil && dedicated:
		return "been published as a reusable one" + advice
	case m.Dedication != nil && (!dedicated || m.Dedication.Grant != u.set.Grant):
		return "been dedicated to grant " + m.Dedication.Grant + advice
	case dedicated && !u.set.spec.Dedicated.Made(sibling.Token{}, m.Dedication):
		return "been begun under earlier terms of its grant, by a copy of this key with another journal"
	}
	return ""
}
