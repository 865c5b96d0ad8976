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
	"github.com/vennstream/venn/internal/keyfile"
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
func (p *Party) Approve(ctx context.Context, grant, fingerprint string) error {
	if err := p.checkDecision(grant); err != nil {
		return err
	}
	return p.visit(ctx, func(v *visit) error {
		if err := v.register(ctx); err != nil {
			return err
		}
		d, _, err := v.grantInfo(ctx, grant)
		if err != nil {
			return err
		}
		if err := v.checkApprovable(d, fingerprint); err != nil {
			return err
		}
		if !v.standsBy(d) {
			if err := v.approve(ctx, d); err != nil {
				return fmt.Errorf("approving grant %s: %w", grant, err)
			}
		}
		return keyfile.SetRefused(v.Path, grant, false)
	})
}

func (p *Party) checkDecision(grant string) error {
	if p.id.Client == nil {
		return fault.Inputf("this is the key of grant %s, and only a client approves or refuses", p.id.Name)
	}
	return crypto.CheckName(grant)
}

func (v *visit) checkApprovable(d *ledger.GrantInfo, fingerprint string) error {
	switch {
	case d.Grant == nil:
		return fault.Mark(fault.ErrInput, ledger.Unknown(d.Name))
	case d.Revoked:
		return fault.Inputf("grant %s was revoked", d.Name)
	case d.Terms == nil:
		return fault.Mark(crypto.ErrIncomplete, fmt.Errorf("grant %s has no terms to approve until all its clients have joined; it waits for %s", d.Name, strings.Join(d.Unjoined(), ", ")))
	}
	if err := v.checkTerms(d.Terms); err != nil {
		return err
	}
	digits := func(text string) string { return strings.Join(strings.Fields(strings.ReplaceAll(text, "-", " ")), "") }
	if digits(fingerprint) != digits(d.Terms.Fingerprint()) {
		return fault.Inputf("%w the terms of grant %s, and nothing was approved. It was mistyped, or a party has changed its key, or the host shows you other keys than it shows the others: compare again",
			ErrFingerprint, d.Name)
	}
	return nil
}

func (v *visit) standsBy(d *ledger.GrantInfo) bool {
	if d.Grant == nil {
		return false
	}
	own := d.Decision(v.Name)
	return d.Approves(v.Name) || !d.Grant.Proposed && (own == nil || !own.Refused)
}

// serial returns that of the client's next decision.
func (v *visit) serial(d *ledger.GrantInfo) int {
	if own := d.Decision(v.Name); own != nil && own.Generation == v.Client.Generation() {
		return own.Serial + 1
	}
	return 1
}

// approve keeps nothing between its steps, so it can be cut short at any: the
// group secret is sealed to its dealer too, and a share counts only with the
// approval that follows it.
func (v *visit) approve(ctx context.Context, d *ledger.GrantInfo) (err error) {
	secret := d.Secret
	if secret == nil && d.Grant.Proposed {
		if secret, err = v.deal(ctx, d.Terms); err != nil {
			return err
		}
	}
	approval, share, err := v.Client.Approve(rand.Reader, d.Terms, secret, v.serial(d))
	if err != nil {
		return err
	}
	for n, data := range slices.Collect(slices.Chunk(share, protocol.SharePartBytes)) {
		if _, err := protocol.PutShare.Call(ctx, v.archive, v.Name, protocol.SharePart{Client: v.Name, Share: approval.Share, Number: n, Data: data}); err != nil {
			return err
		}
	}
	if _, err := protocol.Decide.Call(ctx, v.archive, v.Name, protocol.Blob{Data: approval.Bytes()}); err != nil {
		return err
	}
	if d, _, err = v.grantInfo(ctx, d.Name); err == nil && !v.standsBy(d) {
		err = errors.New("its terms changed, or this client refused it, in the meantime; look at it again")
	}
	return err
}

// deal offers a group secret, and returns whichever came first.
func (v *visit) deal(ctx context.Context, t *crypto.Terms) (*crypto.GroupSecret, error) {
	offer, err := v.Client.NewGroupSecret(rand.Reader, t)
	if err != nil {
		return nil, err
	}
	first, err := protocol.Deal.Call(ctx, v.archive, v.Name, protocol.Blob{Data: offer.Bytes()})
	if err != nil {
		return nil, err
	}
	return v.Params.ParseGroupSecret(first.Data)
}

// Refusal is what came of refusing a grant.
type Refusal struct {
	// Grant is as the broker now has it. It has no clients if the broker does not
	// know it, which may mean that its name was mistyped.
	Grant *Grant
	// NotNoted is set if the refusal could not be written beside the key file.
	// Later sets then exclude the grant only if the broker reminds the client.
	NotNoted error
}

// Refuse shuts a grant of either kind out, before or after approving it. The
// archive serves it no more batches, its new rounds are denied, and the client's
// later sets exclude it in the mathematics. It takes nothing back from sets that
// the grant has fetched, or that a dishonest host gives it.
//
// The refusal is first noted beside the key file, so it holds for sets published
// with that file even if Refuse then fails, or the host hides it.
func (p *Party) Refuse(ctx context.Context, grant string) (*Refusal, error) {
	if err := p.checkDecision(grant); err != nil {
		return nil, err
	}
	r := &Refusal{NotNoted: keyfile.SetRefused(p.id.Path, grant, true)}
	err := p.visit(ctx, func(v *visit) error {
		d, err := v.grantInfoInAnyCase(ctx, grant)
		if err != nil {
			return err
		}
		if d.Name != grant {
			grant, r.NotNoted = d.Name, keyfile.SetRefused(v.Path, d.Name, true)
		}
		if own := d.Decision(v.Name); own == nil || !own.Refused {
			refusal, err := v.Client.Refuse(grant, v.serial(d))
			if err != nil {
				return err
			}
			if _, err := protocol.Decide.Call(ctx, v.archive, v.Name, protocol.Blob{Data: refusal.Bytes()}); err != nil {
				return err
			}
		}
		r.Grant, err = v.describe(ctx, grant)
		return err
	})
	switch {
	case err == nil:
		return r, nil
	case r.NotNoted == nil:
		return nil, fmt.Errorf("later sets of this key will exclude grant %s, but the broker was not told; refuse it again: %w", grant, err)
	}
	return nil, errors.Join(err, r.NotNoted)
}

// grantInfoInAnyCase takes the archive's spelling of a name that it knows only in
// other letter case. A refusal under the wrong spelling would exclude the grant
// from later sets, but the archive would go on serving it, and no approval could
// lift it.
func (v *visit) grantInfoInAnyCase(ctx context.Context, grant string) (*ledger.GrantInfo, error) {
	d, _, err := v.grantInfo(ctx, grant)
	if err != nil || d.Grant != nil {
		return d, err
	}
	listed, err := protocol.Grants.Call(ctx, v.archive, v.Name, protocol.Nothing{})
	if err != nil {
		return nil, fmt.Errorf("listing the grants: %w", err)
	}
	i := slices.IndexFunc(listed.Names, func(name string) bool { return strings.EqualFold(name, grant) && crypto.CheckName(name) == nil })
	if i >= 0 && !slices.Contains(listed.Names, grant) {
		d, _, err = v.grantInfo(ctx, listed.Names[i])
	}
	return d, err
}
