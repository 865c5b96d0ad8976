// Package party is a key with its journal, and its visits to the archive.
//
// The archive is a mailbox, not a witness: a party acts only on what it has signed
// or noted itself. Every visit therefore begins by comparing the two.
package party

import (
	"context"
	"fmt"
	"time"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// Party is a client or the holder of a grant. It is safe for concurrent use.
type Party struct {
	*keyfile.Identity
	Journal  *journal.Journal
	Settings config.Connection
}

// Load reads the key file at path, which must be of one of the given kinds.
func Load(path string, settings config.Connection, kinds ...keyfile.Kind) (*Party, error) {
	id, err := keyfile.Load(path, kinds...)
	if err != nil {
		return nil, err
	}
	return New(id, settings), nil
}

// New returns the party whose key is, or will be, at id.Path.
func New(id *keyfile.Identity, settings config.Connection) *Party {
	return &Party{Identity: id, Journal: journal.Open(id), Settings: settings}
}

// Warnf tells the party's user of something that it did not ask for.
func (p *Party) Warnf(format string, args ...any) {
	if p.Settings.Logger != nil {
		p.Settings.Logger.Warn(fmt.Sprintf(format, args...))
	}
}

// Visit is a party in contact with the archive, until it is closed.
type Visit struct {
	*Party
	protocol.Archive
}

// Dial begins a visit, whose caller must see to [Visit.Reconcile].
func (p *Party) Dial(ctx context.Context) (*Visit, error) {
	archive, err := protocol.Connect(ctx, p.Identity, p.Settings)
	if err != nil {
		return nil, err
	}
	return &Visit{p, archive}, nil
}

// Visit runs f, after the journal and the archive have been compared.
func (p *Party) Visit(ctx context.Context, f func(*Visit) error) error {
	v, err := p.Dial(ctx)
	if err != nil {
		return err
	}
	defer v.Close()
	if err := v.Reconcile(ctx); err != nil {
		return err
	}
	return f(v)
}

// GrantInfo returns where a grant stands. The error matches journal.ErrOtherProposal
// if the party knows other terms under its name.
func (v *Visit) GrantInfo(ctx context.Context, grant string) (*ledger.GrantInfo, error) {
	info, _, err := ledger.Fetch(ctx, v, v.Params, v.Name, grant)
	if err == nil && info.Grant != nil {
		err = v.Journal.CheckProposal(info.Grant)
	}
	if err != nil {
		return nil, err
	}
	return info, nil
}

// Signed reports whether this client's own key signed a manifest. Its name proves
// nothing, since the authority can certify any key under that.
func (p *Party) Signed(m *crypto.Manifest) bool { return p.Client.SignedSet(sibling.Token{}, m) }

// NextSerial returns the serial of a decision that overrides those in the journal,
// and one that the archive has shown, which may be nil.
//
// It follows the clock, so it also overrides what another machine has signed with this
// key. Otherwise a host could hide an approval, and show it after the refusal.
func (p *Party) NextSerial(grant string, shown *crypto.Decision) (int, error) {
	const epoch, latest = 1767225600, 1 << 29 // 2026-01-01, and half of what a serial may be
	const highest = 2*latest - 1              // a thief may have signed it; of two such decisions a refusal wins
	noted, err := p.Journal.Grant(grant)
	if shown != nil && !p.Client.SignedDecision(sibling.Token{}, shown) {
		shown = nil
	}
	serial := int(min(max(time.Now().Unix()-epoch, 1), latest))
	for _, d := range []*crypto.Decision{noted.Newest(), shown} {
		if d != nil && d.Generation == p.Client.Generation() {
			serial = max(serial, min(d.Serial+1, highest))
		}
	}
	return serial, err
}
