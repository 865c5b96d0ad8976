package party

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// Reconcile compares a client's journal with the archive. It notes what this key has
// signed elsewhere, and sends the refusals and retractions again that the archive has
// lost. It never sends an approval, since a journal can be stale too.
func (v *Visit) Reconcile(ctx context.Context) error {
	if v.Client == nil {
		return nil
	}
	shown, err := v.learn(ctx)
	if err != nil {
		return err
	}
	return v.remind(ctx, shown)
}

// ReconcileIfServed is Reconcile for a visit that only reads results, which needs no
// running archive.
func (v *Visit) ReconcileIfServed(ctx context.Context) error {
	const patience = 5 * time.Second
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := v.Reconcile(limited)
	if ctx.Err() == nil && (limited.Err() != nil || errors.Is(err, bus.ErrUnavailable)) {
		v.Warnf("no archive answers, so it was not checked that the broker has this client's refusals and retractions")
		return nil
	}
	return err
}

// newestByGrant has the decision that counts at the archive, for each spelling of a name.
type newestByGrant map[string]*crypto.Decision

// learn takes from the archive the records that this key signed.
func (v *Visit) learn(ctx context.Context) (newestByGrant, error) {
	if err := v.signUnsigned(); err != nil {
		return nil, err
	}
	var decisions []*crypto.Decision
	err := v.eachRecord(ctx, protocol.OwnDecisions, func(record []byte) {
		if d, err := v.Params.ParseDecision(record); err == nil && d.Client == v.Name {
			decisions = append(decisions, d)
		}
	})
	if err != nil {
		return nil, fmt.Errorf("asking for this client's decisions: %w", err)
	}
	slices.SortStableFunc(decisions, func(a, b *crypto.Decision) int { // the first approval fixes the proposal
		return cmp.Or(cmp.Compare(a.Generation, b.Generation), cmp.Compare(a.Serial, b.Serial))
	})
	shown := newestByGrant{}
	for _, d := range decisions {
		if d.Overrides(shown[d.Grant]) {
			shown[d.Grant] = d
		}
		if err := v.learnDecision(ctx, d); err != nil {
			return nil, err
		}
	}
	started, err := v.Journal.Started()
	if err == nil && !started && v.Journal.Writable() {
		err = v.LearnSets(ctx)
	}
	return shown, err
}

// eachRecord goes through the pages of an answer.
func (v *Visit) eachRecord(ctx context.Context, op protocol.Op[protocol.Cursor, protocol.Records], take func([]byte)) error {
	const mostPages = 1000
	var cursor protocol.Cursor
	for range mostPages {
		page, err := op.Call(ctx, v, v.Name, cursor)
		if err != nil {
			return err
		}
		for _, record := range page.Records {
			take(record)
		}
		if page.Next == "" {
			return nil
		}
		cursor.After = page.Next
	}
	return errors.New("the archive's answer has no end")
}

func (v *Visit) learnDecision(ctx context.Context, d *crypto.Decision) error {
	noted, err := v.Journal.Grant(d.Grant)
	switch {
	case err != nil || noted.Has(d.Bytes()) || !v.Client.SignedDecision(sibling.Token{}, d):
		return err
	case d.Refused:
		return v.Journal.NoteRefusal(d, 0)
	case v.Client.Stolen(sibling.Token{}, d.Generation):
		return nil // a thief's approval must lift no refusal
	}
	switch err := v.learnApproval(ctx, d); {
	case errors.Is(err, journal.ErrOtherProposal):
		v.Warnf("this key has approved a second proposal under the name %s, elsewhere; only the first counts here", d.Grant)
	case !errors.Is(err, errNoTerms):
		return err
	}
	return nil
}

// LearnSets notes the client's sets from before its journal, unless that is done.
func (v *Visit) LearnSets(ctx context.Context) error {
	if started, err := v.Journal.Started(); started || err != nil {
		return err
	}
	var sets []journal.Published
	err := v.eachRecord(ctx, protocol.OwnSets, func(record []byte) {
		if set, ok := v.ownSet(record); ok {
			sets = append(sets, set)
		}
	})
	if err != nil {
		return fmt.Errorf("asking for this client's sets: %w", err)
	}
	return v.Journal.Start(sets)
}

// ownSet reads a manifest or a retraction, if this key signed it.
func (v *Visit) ownSet(record []byte) (set journal.Published, ok bool) {
	if m, err := v.Params.ParseManifest(record); err == nil && v.Signed(m) {
		set.Manifest = m
	} else if r, err := v.Params.ParseRetraction(record); err == nil && v.Client.SignedRetraction(sibling.Token{}, r) {
		set.Manifest, set.Retraction = r.Manifest, record
	} else {
		return set, false
	}
	if m := memo.Recall(v.Client, set.Manifest); m != nil {
		set.Columns = m.Columns
	}
	return set, true
}

// remind sends again what the archive has lost. What it refuses to take stops no
// command: the journal keeps it for the next visit.
func (v *Visit) remind(ctx context.Context, shown newestByGrant) error {
	decided, err := v.Journal.Decided()
	if err != nil {
		return err
	}
	for _, d := range decided {
		if theirs := shown[d.Grant]; d.Refused && (theirs == nil || !theirs.Refused) {
			_, sent, err := v.sendRefusal(ctx, d.Grant)
			v.report(fmt.Sprintf("refusal of grant %s", d.Grant), sent, err)
		}
	}
	return cmp.Or(v.remindOfRetractions(ctx), context.Cause(ctx))
}

func (v *Visit) report(what string, sent bool, err error) {
	switch {
	case err != nil:
		v.Warnf("the broker does not have %s's %s, and did not take it: %v", v.Name, what, err)
	case sent:
		v.Warnf("the broker did not have %s's %s, perhaps after a restore; it was sent again", v.Name, what)
	}
}

func (v *Visit) remindOfRetractions(ctx context.Context) error {
	const tagsAtOnce = 1000
	records, err := v.Journal.Retractions()
	if err != nil {
		return err
	}
	for tags := range slices.Chunk(slices.Sorted(maps.Keys(records)), tagsAtOnce) {
		lost, err := protocol.Unretracted.Call(ctx, v, v.Name, protocol.Names{Names: tags})
		if err != nil {
			return fmt.Errorf("asking for this client's retractions: %w", err)
		}
		for _, tag := range tags {
			if !slices.Contains(lost.Names, tag) {
				continue
			}
			noted, err := v.Params.ParseRetraction(records[tag])
			if err == nil {
				err = v.Retract(ctx, noted.Manifest)
			}
			v.report(fmt.Sprintf("retraction of round %q", tag), true, err)
		}
	}
	return nil
}

// Retract notes the order to remove a set, and sends it under the present key.
func (v *Visit) Retract(ctx context.Context, m *crypto.Manifest) error {
	record := v.Client.Retract(m)
	if err := v.Journal.NoteRetraction(m.Tag, record); err != nil {
		return err
	}
	_, err := protocol.Retract.Call(ctx, v, v.Name, protocol.Blob{Data: record})
	return err
}
