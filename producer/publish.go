package producer

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/spill"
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
}

// Publish encrypts the records as the client's set for a round, and returns
// once the archive has all of it on disk. It reads every record before it
// publishes any.
//
// A client has one set a tag. Publishing the same set again, in any row order,
// finishes or confirms it; a different one fails with ErrConflict.
func (p *Producer) Publish(ctx context.Context, set Set, records iter.Seq2[Record, error]) (*Receipt, error) {
	aim, err := p.aim(ctx, &set)
	if err != nil {
		return nil, err
	}
	key, dimension := p.id.Client, p.id.Params.Dimension()
	l, err := set.prepare(dimension, p.opts, set.order(key).Rank)
	if err != nil {
		return nil, err
	}
	defer func() { l.Close() }()
	if err := l.load(ctx, dimension, records); err != nil {
		return nil, err
	}
	// The broker can time what happens between two requests, so all work that
	// depends on the true size of the set comes before the first about the round.
	u := &upload{Producer: p, set: l, aim: aim, key: key, added: p.opts.sorter()}
	defer u.added.Close()
	if set.Series == "" {
		err = u.makeDraft(ctx)
	} else { // its draft needs the archive, and goes through the dummies too
		err = l.pad(ctx, set.order(key), set.PadTo)
	}
	if err != nil {
		return nil, err
	}
	if u.conn, err = protocol.Connect(ctx, p.id, p.opts.Connection); err != nil {
		return nil, err
	}
	defer u.conn.Close()
	return u.run(ctx)
}

// upload is one call of Publish.
type upload struct {
	*Producer
	conn  protocol.Archive
	set   *loaded
	aim   *ledger.GrantInfo // of the set's grant, if it names one
	key   *crypto.ClientKey
	draft *crypto.Draft

	// In a series.
	chain    []crypto.Link // on which the draft rests
	added    *spill.Sorter // the rows that it adds to a chain
	kept     int           // of the chain's items
	newChain string        // why there is none
}

func (u *upload) run(ctx context.Context) (*Receipt, error) {
	held, err := u.holdings(ctx)
	if err != nil {
		return nil, err
	}
	if len(held.Manifest) == 0 {
		if held, err = u.claim(ctx, held); err != nil {
			return nil, err
		}
		if held.Pruned && len(u.chain) > 0 {
			return nil, fmt.Errorf("the set is %w: one on which it rests was removed just now; publish it under a new tag", crypto.ErrIncomplete)
		}
	}
	m, err := u.id.Params.ParseManifest(held.Manifest)
	if err != nil {
		return nil, err
	}
	if err := u.follow(ctx, m, held.Pruned); err != nil {
		return nil, err
	}
	ours, err := u.draft.Manifest()
	if err != nil {
		return nil, err
	}
	if m.SetID != ours.SetID {
		return nil, u.conflict(ours, m)
	}
	receipt := &Receipt{
		Summary: u.set.summary, Attributes: m.Attributes, Batches: m.Layout.Batches(), Pruned: held.Pruned,
		Series: changeOf(m.Series), NewChain: u.newChain,
	}
	if held.Pruned {
		return receipt, nil
	}
	if receipt.Sent, err = u.send(ctx, m, held); err == nil && receipt.Sent > 0 {
		err = u.confirm(ctx, m)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; publish the same set again to resume", err)
	}
	return receipt, nil
}

func (u *upload) holdings(ctx context.Context) (*protocol.Holdings, error) {
	return protocol.Set.Call(ctx, u.conn, u.id.Name, protocol.SetRequest{Tag: u.set.Tag, Current: true})
}

// makeDraft makes the first pass.
func (u *upload) makeDraft(ctx context.Context) (err error) {
	if u.draft, err = u.key.NewDraft(u.set.spec); err != nil {
		return err
	}
	u.draft.Plan(u.set.longest)
	if err := cmp.Or(u.draft.Remember(u.set.memo()), u.set.pad(ctx, u.set.order(u.key), u.set.PadTo), u.added.Close()); err != nil {
		return err
	}
	if len(u.chain) > 0 {
		return u.draftChanges(ctx)
	}
	return u.set.draft(ctx, u.set.order(u.key), u.draft)
}

// claim begins a new set.
func (u *upload) claim(ctx context.Context, held *protocol.Holdings) (*protocol.Holdings, error) {
	revoked, err := protocol.ParseRevocations(u.id.Params, held.Revocations)
	if err != nil {
		return nil, err
	}
	excluded, err := u.review(ctx, u.conn, u.set, u.aim, revoked.Grants)
	if err != nil {
		return nil, err
	}
	if u.set.Series != "" {
		if err := u.draftChild(ctx, excluded); err != nil {
			return nil, err
		}
	}
	u.draft.Stamp(excluded...)
	m, err := u.draft.Manifest()
	if err != nil {
		return nil, err
	}
	return protocol.Claim.Call(ctx, u.conn, u.id.Name, protocol.Blob{Data: m.Bytes()})
}

// follow drafts the set again if it was begun otherwise: under an earlier key,
// on another chain, in other batches, or at version 1, which kept placeholders.
func (u *upload) follow(ctx context.Context, m *crypto.Manifest, pruned bool) (err error) {
	rotated, restore := m.Generation < u.key.Generation(), m.Version == 1 && u.set.aside > 0
	if moved := u.followChain(m, pruned); !moved && !rotated && !restore {
		if ours, err := u.draft.Manifest(); err != nil || m.SetID != ours.SetID || m.Layout == ours.Layout {
			return err
		}
	}
	if rotated {
		if u.key, err = u.key.AtGeneration(m.Generation); err != nil {
			return err
		}
		if err = u.set.reorder(ctx, u.set.order(u.key)); err == nil && u.set.rules != nil {
			err = u.set.findRepeats(ctx) // they go by rank
		}
		if err != nil {
			return err
		}
	}
	if restore {
		u.set.keep = true
		if err := u.set.count(ctx, true); err != nil {
			return err
		}
	}
	u.set.spec.BatchSize = m.Layout.BatchSize
	return u.makeDraft(ctx)
}

// conflict says how two sets differ, as far as their manifests show it.
func (u *upload) conflict(ours, theirs *crypto.Manifest) error {
	how := "other attributes, payloads or column names"
	switch {
	case ours.Series.String() != theirs.Series.String():
		how = theirs.Series.String()
	case crypto.CheckRecipes("", ours.Recipe, "", theirs.Recipe) != nil:
		how = theirs.Recipe.String()
	case ours.IDDigest != theirs.IDDigest:
		how = "other IDs or other padding"
		if memo := recall(u.key, theirs); memo != nil && memo.distinct() != u.set.summary.Distinct {
			how = fmt.Sprintf("other IDs: %d, where this one has %d", memo.distinct(), u.set.summary.Distinct)
		}
	case (ours.Layout.Width == 0) != (theirs.Layout.Width == 0):
		how = "another match-only setting"
	}
	return fmt.Errorf("this set %w: %s's set for round %q has %s. Two sets under one tag would show what they share, so use a new tag",
		ErrConflict, u.id.Name, u.set.Tag, how)
}
