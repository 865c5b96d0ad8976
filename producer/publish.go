package producer

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// Receipt describes a published set.
type Receipt struct {
	Summary Summary
	// Attributes are all that the set carries: also its round, the date on
	// which it was begun, and its excluded grants.
	Attributes policy.Set
	Batches    int
	// Sent is how many batches this call encrypted. It is less than Batches if
	// the call resumed the set, and 0 if it only confirmed it.
	Sent int
	// Pruned means that the set was published before and has since been removed
	// from the archive. It is not stored again.
	Pruned bool
	// Series is nil unless the set is in one.
	Series *status.Change
	// NewChain says why this call started a chain of the series, if it did.
	NewChain string
	// Late names the grants with a quorum under which the round closed before the set was whole.
	// Their results leave it out. It is stored all the same, and serves every other grant.
	Late []string
}

// Publish encrypts the records as the client's set for a round, and returns
// once the archive has all of it on disk. It reads every record before it
// publishes any.
//
// A client has one set a tag. Publishing the same set again, in any row order,
// finishes or confirms it; a different one fails with ErrConflict.
func (p *Producer) Publish(ctx context.Context, set Set, records iter.Seq2[Record, error]) (*Receipt, error) {
	grant, err := p.followGrant(ctx, &set)
	if err != nil {
		return nil, err
	}
	dedication, err := p.newDedication(grant, set.Tag)
	if err != nil {
		return nil, err
	}
	l, err := newLocalSet(set, dedication.key, p.id.Params.Dimension(), p.opts)
	if err != nil {
		return nil, err
	}
	defer l.Close()
	u := &upload{Producer: p, set: l, grant: grant, key: cmp.Or(dedication.client, p.id.Client)}
	// The broker can time what happens between two requests, so all work that
	// depends on the true size of the set comes before the first about the round.
	if err := l.load(ctx, records, u.order().Rank); err != nil {
		return nil, err
	}
	if err := l.placement.prepare(ctx, u); err != nil {
		return nil, err
	}
	if err := u.checkNoted(ctx); err != nil {
		return nil, err
	}
	var receipt *Receipt
	err = p.id.Visit(ctx, func(archive *party.Visit) (err error) {
		u.archive = archive
		receipt, err = u.run(ctx)
		return err
	})
	return receipt, err
}

// upload is one call of Publish.
type upload struct {
	*Producer
	archive *party.Visit
	set     *localSet
	grant   *ledger.GrantInfo // if the set names one
	key     *crypto.ClientKey // of the set's generation
	draft   *crypto.Draft
}

func (u *upload) run(ctx context.Context) (*Receipt, error) {
	held, err := u.holdings(ctx)
	if err != nil {
		return nil, err
	}
	if len(held.Manifest) == 0 {
		if held, err = u.begin(ctx, held); err != nil {
			return nil, err
		}
	}
	m, err := u.id.Params.ParseManifest(held.Manifest)
	if err != nil {
		return nil, err
	}
	if err := checkOwn(u.id, m, u.set.Tag); err != nil {
		return nil, err
	}
	if err := u.follow(ctx, m, held.Pruned); err != nil {
		return nil, err
	}
	if err := u.checkSame(m); err != nil {
		return nil, err
	}
	if err := u.checkExcludesRefused(m); err != nil {
		return nil, err
	}
	if err := u.note(m); err != nil {
		return nil, err
	}
	receipt := &Receipt{
		Summary: u.set.rows.summary, Attributes: m.Attributes, Batches: m.Layout.Batches(), Pruned: held.Pruned,
	}
	u.set.placement.describe(receipt, m)
	if held.Pruned {
		return receipt, nil
	}
	receipt.Sent, err = u.send(ctx, m, held)
	if err == nil && receipt.Sent > 0 {
		err = u.confirm(ctx, m)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; publish the same set again to resume", err)
	}
	receipt.Late = u.lateFor(ctx)
	return receipt, nil
}

// begin reviews a new set, and has its placement claim the tag.
func (u *upload) begin(ctx context.Context, held *protocol.Holdings) (*protocol.Holdings, error) {
	revoked, err := protocol.ParseRevocations(u.id.Params, held.Revocations)
	if err != nil {
		return nil, err
	}
	excluded, err := u.review(ctx, u.archive, u.set, u.grant, revoked.Grants)
	if err != nil {
		return nil, err
	}
	return u.set.placement.begin(ctx, u, excluded)
}

func (u *upload) order() *crypto.Order { return u.set.placement.order(u.key) }

func (u *upload) pad(ctx context.Context) error { return u.set.rows.pad(ctx, u.order(), u.set.PadTo) }

// startDraft makes u.draft an empty one, and pads the rows that will fill it.
func (u *upload) startDraft(ctx context.Context) (err error) {
	if u.draft, err = u.key.NewDraft(u.set.spec); err != nil {
		return err
	}
	u.draft.Plan(u.set.rows.longest)
	if err := u.draft.Remember(u.set.memo().Encode()); err != nil {
		return err
	}
	if err := u.stateSize(); err != nil {
		return err
	}
	return u.pad(ctx)
}
