package party

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// errNoTerms means that the archive does not show what one of this key's approvals approved.
var errNoTerms = errors.New("the archive does not have the terms that were approved")

// learnApproval notes an approval that this key signed, once its terms are known.
func (v *Visit) learnApproval(ctx context.Context, d *crypto.Decision) error {
	if d.ShareBytes > 0 {
		secret, err := v.fetchSecret(ctx, d)
		if err != nil {
			return err
		}
		return v.Journal.NoteApproval(d, secret.Terms.Grant, secret)
	}
	info, _, err := ledger.Fetch(ctx, v, v.Params, v.Name, d.Grant)
	if err != nil {
		return err
	}
	if info.Terms == nil || info.Terms.Digest() != d.Terms {
		return errNoTerms
	}
	return v.Journal.NoteApproval(d, info.Grant, nil)
}

func (v *Visit) fetchSecret(ctx context.Context, d *crypto.Decision) (*crypto.GroupSecret, error) {
	record, err := protocol.Secret.Call(ctx, v, v.Name, protocol.SecretRequest{Grant: d.Grant, Digest: d.Secret})
	if err != nil {
		return nil, fmt.Errorf("asking for the approved terms of grant %s: %w", d.Grant, err)
	}
	secret, err := v.Params.ParseGroupSecret(record.Data)
	if err != nil || !d.Approves(sibling.Token{}, secret) {
		return nil, errNoTerms
	}
	return secret, nil
}

// NotedSecret returns the group secret of the newest noted approval of a grant that
// fits, or nil.
func (p *Party) NotedSecret(grant string, fits func(*crypto.Decision) bool) (*crypto.GroupSecret, error) {
	noted, err := p.Journal.Grant(grant)
	for _, d := range noted.Shares() {
		if fits(d.Decision) {
			return p.Params.ParseGroupSecret(d.GroupSecret)
		}
	}
	return nil, err
}

// ApprovedTerms returns the terms of an approval that this key signed. The error
// matches journal.ErrOtherProposal if the party knows others under their name.
func (v *Visit) ApprovedTerms(ctx context.Context, d *crypto.Decision) (*crypto.Terms, error) {
	secret, err := v.NotedSecret(d.Grant, func(noted *crypto.Decision) bool { return noted.Secret == d.Secret })
	if err != nil {
		return nil, err
	}
	if secret != nil && d.Approves(sibling.Token{}, secret) {
		return secret.Terms, nil
	}
	if secret, err = v.fetchSecret(ctx, d); err != nil {
		return nil, err
	}
	if v.Client.Stolen(sibling.Token{}, d.Generation) {
		v.Warnf("this result rests on an approval by a key that was stolen, and the journal does not have that approval")
		return secret.Terms, v.Journal.CheckProposal(secret.Terms.Grant)
	}
	return secret.Terms, v.Journal.NoteApproval(d, secret.Terms.Grant, secret)
}

// Dedicated returns the key for sets under the newest noted approval of a grant that
// fits, and the generation of the client's key that gave it. Both are nil if none fits.
func (p *Party) Dedicated(grant string, fits func(*crypto.Decision) bool) (*crypto.DedicatedKey, *crypto.ClientKey, error) {
	var generation int
	secret, err := p.NotedSecret(grant, func(d *crypto.Decision) bool {
		generation = d.Generation
		return fits(d) && p.Client.SignedDecision(sibling.Token{}, d)
	})
	if secret == nil {
		return nil, nil, err
	}
	key, err := p.Client.AtGeneration(generation)
	if err != nil {
		return nil, nil, err
	}
	dedicated, err := key.Dedicate(secret)
	return dedicated, key, err
}
