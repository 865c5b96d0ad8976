package consent

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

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
// The refusal is first noted in the journal, so it holds for sets published with
// this key even if Refuse then fails, or the host hides it. Every later contact
// sends it again until the archive has it.
func (p *Party) Refuse(ctx context.Context, grant string) (*Refusal, error) {
	if !p.IsClient() {
		return nil, fault.Inputf("this is the key of grant %s, and only a client refuses", p.Name())
	}
	if err := crypto.CheckName(grant); err != nil {
		return nil, err
	}
	if err := p.self.NoteRefusal(grant); err != nil {
		return nil, err
	}
	notNoted := p.self.Journal.Unsaved()
	g, err := p.sendRefusal(ctx, grant)
	switch {
	case err == nil:
		return &Refusal{Grant: g, NotNoted: notNoted}, nil
	case notNoted == nil:
		return nil, fmt.Errorf("later sets of this key will exclude grant %s, but the broker was not told; refuse it again: %w", grant, err)
	}
	return nil, errors.Join(err, notNoted)
}

func (p *Party) sendRefusal(ctx context.Context, grant string) (*Grant, error) {
	v, err := p.self.Dial(ctx)
	if err != nil {
		return nil, err
	}
	defer v.Close()
	if grant, err = v.Refuse(ctx, grant); err != nil {
		return nil, err
	}
	return visit{v}.describe(ctx, grant)
}
