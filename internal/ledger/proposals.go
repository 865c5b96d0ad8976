package ledger

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
)

// certificate is that of an issued grant, or of one key of a proposed grant's holder.
type certificate struct {
	grant      *crypto.Grant
	generation int      // of a holder's key
	terms      [32]byte // the digest of an issued grant's terms
}

// compare tells which of two certificates under a name came first. The archive
// admits no second proposal, but a release did, and its records come in any order.
func (c certificate) compare(other certificate) int {
	return cmp.Or(
		c.grant.Issued.Compare(other.grant.Issued),
		cmp.Compare(c.generation, other.generation),
		bytes.Compare(c.grant.Certificate(), other.grant.Certificate()),
	)
}

func (l *Ledger) addCertificate(c certificate) {
	name := strings.ToLower(c.grant.Name)
	l.changeAll(func() { // it may bear on another spelling
		if l.grants[c.grant.Name] == nil {
			l.grants[c.grant.Name] = &grantRecords{}
		}
		if i, known := slices.BinarySearchFunc(l.certificates[name], c, certificate.compare); !known {
			l.certificates[name] = slices.Insert(l.certificates[name], i, c)
		}
	})
}

func (l *Ledger) certificatesOf(name string) []certificate {
	return l.certificates[strings.ToLower(name)]
}

// issued returns the issued grant of exactly that name, or nil.
func (l *Ledger) issued(name string) *crypto.Grant {
	for _, c := range l.certificatesOf(name) {
		if !c.grant.Proposed && c.grant.Name == name {
			return c.grant
		}
	}
	return nil
}

// sameProposal reports whether two grants differ in their keys at most.
func sameProposal(a, b *crypto.Grant) bool {
	return a.Proposed == b.Proposed && a.Proposal(sibling.Token{}) == b.Proposal(sibling.Token{})
}

// CheckProposal refuses a grant if its name, in any letter case, stands for another
// proposal. A certificate that the ledger holds passes, so that what a release took
// in goes on working. The error matches fault.ErrInput.
func (l *Ledger) CheckProposal(g *crypto.Grant) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	known := l.certificatesOf(g.Name)
	isHeld := func(c certificate) bool { return bytes.Equal(c.grant.Certificate(), g.Certificate()) }
	if len(known) == 0 || sameProposal(known[0].grant, g) || slices.ContainsFunc(known, isHeld) {
		return nil
	}
	return fault.Inputf("the name %s already stands for another proposal, and only keys may change under a name; "+
		"ask the authority to propose this grant under a new name", known[0].grant.Name)
}

// approvesFirstProposal reports whether an approval is known to be of the proposal
// that its grant's name stands for.
func (l *Ledger) approvesFirstProposal(d *crypto.Decision) bool {
	known := l.certificatesOf(d.Grant)
	if len(known) == 0 {
		return false
	}
	first := known[0].grant
	if secret := l.grants[d.Grant].secret(d.Terms); secret != nil {
		return sameProposal(first, secret.Terms.Grant)
	}
	return slices.ContainsFunc(known, func(c certificate) bool {
		return !c.grant.Proposed && c.terms == d.Terms && sameProposal(first, c.grant)
	})
}
