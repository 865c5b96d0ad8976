package crypto

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/internal/fault"
)

// Reporting returns the key of a proposed grant, now able to seal results to
// the clients that gave these approvals. It still opens no set.
func (g *GrantKey) Reporting(approvals []*Decision) *GrantKey {
	return &GrantKey{params: g.params, grant: g.grant, policy: g.policy, wire: g.wire, identity: g.identity, approvals: slices.Clone(approvals)}
}

// Assemble returns the whole key of a proposed grant. It takes each client's
// approval and sealed share, in the order of the grant's clients. The error
// matches ErrShare, and names the client, if any of them does not fit: a wrong
// share must not pass for a smaller intersection.
//
// [GrantKey.Bytes] leaves the shares out.
func (g *GrantKey) Assemble(secret *GroupSecret, approvals []*Decision, shares [][]byte) (*GrantKey, error) {
	t := secret.Terms
	if !slices.Equal(t.Grant.certificate, g.grant.certificate) {
		return nil, fault.Mark(ErrShare, fmt.Errorf("the clients approved other terms, or another key, than those of this key of grant %s", g.grant.Name))
	}
	if len(approvals) != len(t.Members) || len(shares) != len(t.Members) {
		return nil, fault.Inputf("grant %s needs an approval and a share of each of its %d clients", g.grant.Name, len(t.Members))
	}
	key := g.Reporting(approvals)
	key.ballot, key.tokenKey = secret.Digest(), domainTokenKey.Key(g.wire.Seed[:], t.digest[:])
	for k := range t.Members {
		if err := key.addShare(secret, k, approvals[k], shares[k]); err != nil {
			return nil, fault.Mark(ErrShare, fmt.Errorf("%s's share of grant %s: %w", t.Members[k].Name, g.grant.Name, err))
		}
	}
	return key, nil
}

func (g *GrantKey) addShare(secret *GroupSecret, k int, d *Decision, sealed []byte) error {
	t := secret.Terms
	switch {
	case d.Refused:
		return errors.New("it is a refusal")
	case d.Grant != t.Grant.Name:
		return fmt.Errorf("it belongs to grant %s", d.Grant)
	case d.keys != t.Members[k].keys || d.Client != t.Members[k].Name:
		return errors.New("it was signed with another key than the one in the terms")
	case d.Terms != t.digest:
		return errors.New("it was made for other terms")
	case d.Secret != secret.Digest():
		return errors.New("it was made from another group secret")
	case d.Share != domainRecord.Hash(sealed):
		return errors.New("it is not the one that the client signed")
	}
	plain, err := g.unseal(shareInfo(d.Secret, d.Client), sealed)
	if err != nil {
		return errors.New("it was not sealed to this key")
	}
	share, err := shareFormat.Decode(plain)
	if err != nil {
		return err
	}
	for _, s := range share.Generations {
		if s.Member.Client != d.Client {
			return errors.New("it holds keys for another client")
		}
		if err := errors.Join(share.Tree.Check(s.Member.Rows, g.params.Dimension()), s.check(secret, k)); err != nil {
			return err
		}
		g.members = append(g.members, member{memberWire: s.Member, tree: share.Tree, reveal: s.Reveal})
	}
	return nil
}

// check pairs the check point as an index point would be: e(C^a_k, m_k) must be
// e(C,R), and e(C^a_k, t_k) must be e(C,S_k). A wrong n_k opens no item, which
// is an error of its own.
func (s *generationShare) check(secret *GroupSecret, k int) error {
	if secret.Terms.Grant.Dedicated {
		return s.checkDedicated()
	}
	c, err := curve.Decode(s.Check[:])
	if err != nil {
		return fmt.Errorf("its check point: %w", err)
	}
	gives := func(key [abe.G2Size]byte, want [32]byte) bool {
		q, err := abe.DecodeG2(key)
		return err == nil && checkOf(c[0], q) == want
	}
	checks, items := secret.wire.Checks, secret.Terms.Grant.opensItems()
	switch {
	case !gives(s.Member.Match, checks[0]):
		return errors.New("its match key is wrong")
	case !items && len(s.Reveal) > 0, items && (len(s.Reveal) != 2 || !gives(s.Reveal[0], checks[1+k])):
		return errors.New("its reveal keys are wrong")
	}
	return nil
}

// Ballot identifies the approvals from which the key was assembled. The keys of
// one grant give an item the same token only if theirs are equal.
func (g *GrantKey) Ballot() [32]byte { return g.ballot }
