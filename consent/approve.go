package consent

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// Approve lets a proposed grant open this client's sets, as far as its policy
// accepts them: those of earlier rounds too. It sends the client's share of the
// grant's key, which cannot be taken back for sets that the grant has fetched.
//
// The fingerprint must be one that every party has confirmed outside Venn. Spaces
// and hyphens in it do not count. If it is not that of the grant's present terms,
// the error matches ErrFingerprint.
//
// Approving again does no harm, and ends an Approve that was cut short. For a
// grant of either kind it overrides an earlier refusal, for later sets.
//
// With the grant's own key, Approve notes the terms in the holder's journal. Its
// workers then compute under no others. The holder may also give the fingerprint of
// earlier terms that all clients approved, to compute the rounds of that time.
func (p *Party) Approve(ctx context.Context, grant, fingerprint string) error {
	if err := crypto.CheckName(grant); err != nil {
		return err
	}
	if !p.IsClient() && grant != p.Name() {
		return fault.Inputf("this is the key of grant %s, which cannot approve %s", p.Name(), grant)
	}
	return p.visit(ctx, func(v visit) error {
		info, err := v.GrantInfo(ctx, grant)
		if err != nil {
			return err
		}
		if p.IsClient() {
			return v.approveAsClient(ctx, info, fingerprint)
		}
		return v.approveAsHolder(ctx, info, fingerprint)
	})
}

func (v visit) checkApprovable(info *ledger.GrantInfo, fingerprint string) error {
	switch {
	case info.Grant == nil:
		return fault.Mark(fault.ErrInput, ledger.Unknown(info.Name))
	case info.Revoked:
		return fault.Inputf("grant %s was revoked", info.Name)
	case info.Terms == nil:
		return fault.Mark(crypto.ErrIncomplete, fmt.Errorf("grant %s has no terms to approve until all its clients have joined; it waits for %s",
			info.Name, strings.Join(info.Unjoined(), ", ")))
	}
	return v.checkFingerprint(info.Terms, fingerprint)
}

func (v visit) checkFingerprint(t *crypto.Terms, fingerprint string) error {
	if err := v.checkTerms(t); err != nil {
		return err
	}
	digits := func(text string) string { return strings.Join(strings.Fields(strings.ReplaceAll(text, "-", " ")), "") }
	if digits(fingerprint) != digits(t.Fingerprint()) {
		return fault.Inputf("%w the terms of grant %s, and nothing was approved. It was mistyped, or a party has changed its key, "+
			"or the host shows you other keys than it shows the others: compare again", ErrFingerprint, t.Grant.Name)
	}
	return nil
}

func (v visit) approveAsHolder(ctx context.Context, info *ledger.GrantInfo, fingerprint string) error {
	terms, err := info.Terms, v.checkApprovable(info, fingerprint)
	if errors.Is(err, ErrFingerprint) {
		if earlier := v.earlierTerms(ctx, fingerprint); earlier != nil {
			terms, err = earlier, nil
		}
	}
	if err != nil {
		return err
	}
	if err := v.Journal.NoteTerms(terms); err != nil {
		return err
	}
	if err := v.Journal.Unsaved(); err != nil {
		return fault.Inputf("a holder's approval is only a note beside its key, and %w", err)
	}
	return nil
}

// earlierTerms returns those of the holder's ballots that have the fingerprint, or nil.
func (v visit) earlierTerms(ctx context.Context, fingerprint string) *crypto.Terms {
	ballots, err := protocol.Ballots.Call(ctx, v, v.Name, protocol.Nothing{})
	if err != nil {
		return nil
	}
	for _, digest := range ballots.Secrets {
		page, err := protocol.Ballot.Call(ctx, v, v.Name, protocol.Digest{Secret: digest})
		if err != nil {
			return nil
		}
		secret, err := v.Params.ParseGroupSecret(page.Secret)
		if err == nil && secret.Terms.Grant.Name == v.Name && v.checkFingerprint(secret.Terms, fingerprint) == nil {
			return secret.Terms
		}
	}
	return nil
}

func (v visit) approveAsClient(ctx context.Context, info *ledger.GrantInfo, fingerprint string) error {
	if err := v.checkApprovable(info, fingerprint); err != nil {
		return err
	}
	if err := v.Journal.NoteProposal(info.Grant); err != nil {
		return err
	}
	if err := v.Journal.Lift(info.Name); err != nil {
		return err
	}
	if stands, err := v.standsBy(info); stands || err != nil {
		return err
	}
	others, err := v.otherSets(ctx, info.Grant)
	if err != nil {
		return err
	}
	if len(others) > 0 {
		v.Warnf("grant %s also opens sets that were made from other columns than its terms name: %s", info.Name, listSets(others))
	}
	if err := v.approve(ctx, info); err != nil {
		return fmt.Errorf("approving grant %s: %w", info.Name, err)
	}
	if err := v.Journal.Unsaved(); err != nil {
		v.Warnf("%v; this key depends on the broker to remind it of what it has approved", err)
	}
	return nil
}

// standsBy reports whether the archive and the journal both have this client's consent.
func (v visit) standsBy(info *ledger.GrantInfo) (bool, error) {
	noted, err := v.Journal.Grant(info.Name)
	if err != nil || info.Grant == nil || noted.Refused() {
		return false, err
	}
	own := info.Decision(v.Name)
	if !info.Grant.Proposed {
		return own == nil || !own.Refused, nil
	}
	return info.Approves(v.Name) && noted.Has(own.Bytes()), nil
}

// approve can be cut short at any step: the group secret is sealed to its dealer too,
// and a share counts only with the approval that follows it.
func (v visit) approve(ctx context.Context, info *ledger.GrantInfo) (err error) {
	secret := info.Secret
	if secret == nil && info.Grant.Proposed {
		if secret, err = v.deal(ctx, info.Terms); err != nil {
			return err
		}
	}
	serial, err := v.NextSerial(info.Name, info.Decision(v.Name))
	if err != nil {
		return err
	}
	approval, share, err := v.Client.Approve(rand.Reader, info.Terms, secret, serial)
	if err != nil {
		return err
	}
	for n, data := range slices.Collect(slices.Chunk(share, protocol.SharePartBytes)) {
		part := protocol.SharePart{Client: v.Name, Share: approval.Share, Number: n, Data: data}
		if _, err := protocol.PutShare.Call(ctx, v, v.Name, part); err != nil {
			return err
		}
	}
	if err := v.Journal.NoteApproval(approval, info.Grant, secret); err != nil {
		return err
	}
	if _, err := protocol.Decide.Call(ctx, v, v.Name, protocol.Blob{Data: approval.Bytes()}); err != nil {
		return err
	}
	return v.confirm(ctx, info.Name)
}

func (v visit) confirm(ctx context.Context, grant string) error {
	if err := v.Reconcile(ctx); err != nil { // another copy of the key may have approved at the same time
		return err
	}
	info, err := v.GrantInfo(ctx, grant)
	if err != nil {
		return err
	}
	stands, err := v.standsBy(info)
	if err == nil && !stands {
		err = errors.New("its terms changed, or this client refused it, in the meantime; look at it again")
	}
	return err
}

// deal offers a group secret, and returns whichever came first. If this client has
// approved the terms before a restore, it offers the secret of that time.
func (v visit) deal(ctx context.Context, t *crypto.Terms) (*crypto.GroupSecret, error) {
	offer, err := v.NotedSecret(t.Grant.Name, func(d *crypto.Decision) bool { return d.Terms == t.Digest() })
	if err == nil && offer == nil {
		offer, err = v.Client.NewGroupSecret(rand.Reader, t)
	}
	if err != nil {
		return nil, err
	}
	first, err := protocol.Deal.Call(ctx, v, v.Name, protocol.Blob{Data: offer.Bytes()})
	if err != nil {
		return nil, err
	}
	return v.Params.ParseGroupSecret(first.Data)
}
