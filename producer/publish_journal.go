package producer

import (
	"context"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/policy"
)

// Two sets under one tag would show what they share, and a host could hide the first
// to be sent the second. So it is the journal that guards the tags.

// checkNoted refuses a second set under a noted tag, before anything leaves the machine.
func (u *upload) checkNoted(ctx context.Context) error {
	noted, err := u.id.Journal.Set(u.set.Tag)
	if noted == nil {
		return err
	}
	if study := u.otherStudy(noted); study != "" {
		return u.conflict(study)
	}
	if !u.madeAlike(noted) {
		return nil // whether it is the same set shows once the upload has followed it
	}
	if u.draft == nil {
		if err := u.set.placement.draft(ctx, u); err != nil {
			return err
		}
	}
	return u.checkSame(noted)
}

// madeAlike reports whether the same records would now give the set's ID again.
func (u *upload) madeAlike(m *crypto.Manifest) bool {
	return m.Generation == u.key.Generation() && m.Version > 1
}

// preferNoted returns the manifest with which to claim a tag that the archive has as free.
// After a restore that is the noted one, if it still fits: the holder knows the round by it.
func (u *upload) preferNoted(fresh *crypto.Manifest) (*crypto.Manifest, error) {
	noted, err := u.id.Journal.Set(u.set.Tag)
	switch {
	case noted == nil:
		return fresh, err
	case !u.madeAlike(noted):
		return nil, u.conflict("been lost by the broker, and was made with an earlier key or release")
	case noted.SetID != fresh.SetID:
		return nil, u.conflict(u.difference(fresh, noted))
	}
	sameAttributes := slices.Equal(lasting(noted.Attributes), lasting(fresh.Attributes))
	if sameAttributes && noted.IDDigest == fresh.IDDigest && noted.Layout == fresh.Layout {
		return noted, nil
	}
	return fresh, nil
}

// checkExcludesRefused refuses a manifest from before a refusal, unless the journal has it.
// The host could have kept one whose claim it answered with an error.
func (u *upload) checkExcludesRefused(m *crypto.Manifest) error {
	noted, err := u.id.Journal.Set(u.set.Tag)
	if err != nil || noted != nil && noted.Digest() == m.Digest() {
		return err
	}
	refused, err := u.id.Journal.Refused()
	for _, grant := range refused {
		if !slices.Contains(m.Attributes, policy.Exclude(grant)) {
			return u.conflict("been claimed before grant " + grant + " was refused, and would not shut it out")
		}
	}
	return err
}

// note precedes the first batch. Of two commands at once, only one gets past it.
func (u *upload) note(m *crypto.Manifest) error {
	other, err := u.id.Journal.NoteSet(m, u.set.IDColumns)
	if other != nil {
		return u.conflict(u.difference(m, other))
	}
	return err
}
