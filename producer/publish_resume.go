package producer

import (
	"context"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/sibling"
)

// follow makes the draft as the set in the archive was made, so that the same records
// give the same set.
func (u *upload) follow(ctx context.Context, begun *crypto.Manifest, pruned bool) error {
	if study := u.otherStudy(begun); study != "" {
		return u.conflict(study)
	}
	otherKey, err := u.followKey(ctx, begun)
	if err != nil {
		return err
	}
	otherRows, err := u.followPlaceholders(ctx, begun)
	if err != nil {
		return err
	}
	otherPlaces := u.set.placement.follow(u, begun, pruned)
	if otherKey || otherRows || otherPlaces {
		return u.redraft(ctx, begun)
	}
	return u.followBatches(ctx, begun)
}

// followKey goes back to the key under which the set was begun, and reports whether it had to.
func (u *upload) followKey(ctx context.Context, begun *crypto.Manifest) (bool, error) {
	if begun.Generation >= u.key.Generation() {
		return false, nil
	}
	key, err := u.key.AtGeneration(begun.Generation)
	if err != nil {
		return false, err
	}
	u.key = key
	if err := u.set.rows.reorder(ctx, u.order()); err != nil {
		return false, err
	}
	return true, u.set.maker.findRepeats(ctx, u.set.rows)
}

// followPlaceholders takes in the rows with a placeholder if the set was begun at
// version 1, which kept those. It reports whether there were any.
func (u *upload) followPlaceholders(ctx context.Context, begun *crypto.Manifest) (bool, error) {
	rows := u.set.rows
	if begun.Version != 1 || rows.placeholderRows == 0 {
		return false, nil
	}
	rows.builder.keepPlaceholders = true
	return true, rows.summarize(ctx, true)
}

// followBatches drafts the set again if it is the one that was begun, but in other batches.
func (u *upload) followBatches(ctx context.Context, begun *crypto.Manifest) error {
	ours, err := u.draft.Manifest()
	if err != nil {
		return err
	}
	if ours.SetID == begun.SetID && ours.Layout != begun.Layout {
		return u.redraft(ctx, begun)
	}
	return nil
}

func (u *upload) redraft(ctx context.Context, begun *crypto.Manifest) error {
	u.set.spec.BatchSize = begun.ItemsPerBatch(sibling.Token{})
	return u.set.placement.draft(ctx, u)
}

// checkSame refuses a draft that is not the set that was begun.
func (u *upload) checkSame(begun *crypto.Manifest) error {
	ours, err := u.draft.Manifest()
	if err != nil {
		return err
	}
	if ours.SetID == begun.SetID {
		return nil
	}
	return u.conflict(u.difference(ours, begun))
}

func (u *upload) conflict(difference string) error {
	return fmt.Errorf("this set %w: %s's set for round %q has %s. "+
		"Two sets under one tag would show what they share, so use a new tag",
		ErrConflict, u.id.Name, u.set.Tag, difference)
}

// difference says what the begun set has that ours has not, as far as the manifests show it.
func (u *upload) difference(ours, begun *crypto.Manifest) string {
	switch {
	case ours.Series.String() != begun.Series.String():
		return begun.Series.String()
	case crypto.CheckRecipes("", ours.Recipe, "", begun.Recipe) != nil:
		return begun.Recipe.String()
	case ours.IDDigest != begun.IDDigest:
		distinct := u.set.rows.summary.Distinct
		if m := memo.Recall(u.key, begun); m != nil && m.Distinct.Int() != distinct {
			return fmt.Sprintf("other IDs: %d, where this one has %d", m.Distinct.Int(), distinct)
		}
		return "other IDs or other padding"
	case (ours.Layout.Width == 0) != (begun.Layout.Width == 0):
		return "another match-only setting"
	}
	return "other attributes, payloads or column names"
}
