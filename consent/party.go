// Package consent lets each party hold its own key, and lets clients see and
// decide on the grants over their data.
//
// [Join] turns an invitation into a key file. [Open] loads one, [Party.Grants]
// lists the grants that concern it, and [Party.Approve] and [Party.Refuse]
// decide on one. The parties need never be online together, but they must compare
// a grant's fingerprint outside Venn: that is what keeps the host from standing
// in for one of them.
//
// Each party notes what it has decided in a journal beside its key, and acts on that
// and not on the broker's word. Keep the two files together.
package consent

import (
	"context"
	"errors"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
)

var (
	// ErrUsed means that an invitation has already given another key.
	ErrUsed = protocol.ErrTaken
	// ErrFingerprint means that a grant's terms are not those that the
	// fingerprint stands for. Nothing was signed.
	ErrFingerprint = errors.New("the fingerprint does not match")
)

// Party acts as one client, or as the holder of one grant. It connects only for
// the length of a call, so it needs no closing, and it is safe for concurrent use.
type Party struct{ self *party.Party }

// Open loads the key file at keyPath, which may be one that the authority made. The
// party keeps a journal beside it, in keyPath.journal.
func Open(keyPath string, settings config.Connection) (*Party, error) {
	self, err := party.Load(keyPath, settings, keyfile.Client, keyfile.Grant)
	if err != nil {
		return nil, err
	}
	return &Party{self}, nil
}

// Name returns that of the client or grant.
func (p *Party) Name() string { return p.self.Name }

// IsClient reports whether the key is a client's, and not a grant's.
func (p *Party) IsClient() bool { return p.self.Client != nil }

// visit is one call of a Party.
type visit struct{ *party.Visit }

// visit registers the key first, which ends a Join that was cut short and shows a
// key that was replaced.
func (p *Party) visit(ctx context.Context, f func(visit) error) error {
	dialled, err := p.self.Dial(ctx)
	if err != nil {
		return err
	}
	defer dialled.Close()
	v := visit{dialled}
	if err := v.register(ctx); err != nil {
		return err
	}
	if err := v.Reconcile(ctx); err != nil {
		return err
	}
	return f(v)
}

// register does nothing for a key that the authority made, or that is registered.
func (v visit) register(ctx context.Context) (err error) {
	if registration := v.Registration(); registration != nil {
		_, err = protocol.JoinKey.Call(ctx, v, v.Name, protocol.Blob{Data: registration})
	}
	return err
}
