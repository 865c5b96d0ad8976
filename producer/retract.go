package producer

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
)

// Retract removes the client's set for a round from every archive and stream,
// with the state and results that were made from it. It cannot reach what a
// grant's holder or a reader has already copied, nor a backup. In a series, the
// later sets that rest on it go too: see [Producer.Heirs].
//
// The tag stays taken: with a second set under it, the client could probe the
// others' sets. Retracting again does no harm. The journal keeps the order, and any
// later contact sends it again if the archive has lost it.
func (p *Producer) Retract(ctx context.Context, tag string) error {
	if err := crypto.CheckTag(tag); err != nil {
		return err
	}
	return p.id.Visit(ctx, func(archive *party.Visit) error { return p.retract(ctx, archive, tag) })
}

// Heirs returns the tags of the client's stored sets that rest on its set for a
// round, the oldest first. Only a set in a series has any.
func (p *Producer) Heirs(ctx context.Context, tag string) (tags []string, _ error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	err := p.id.Visit(ctx, func(archive *party.Visit) error {
		heirs, err := protocol.Heirs.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag})
		if err != nil {
			return fmt.Errorf("looking up round %q: %w", tag, err)
		}
		tags = heirs.Names
		return nil
	})
	return tags, err
}

func (p *Producer) retract(ctx context.Context, archive *party.Visit, tag string) error {
	m, err := p.setToRetract(ctx, archive, tag)
	if err != nil {
		return fmt.Errorf("looking up round %q: %w", tag, err)
	}
	if m == nil {
		return fault.Inputf("%s has no set for round %q", p.id.Name, tag)
	}
	if err := archive.Retract(ctx, m); err != nil {
		return fmt.Errorf("retracting round %q: %w", tag, err)
	}
	return nil
}

// setToRetract returns nil if neither the archive nor the journal has one. It need not
// bear this key's signature: a client may retract the sets of a key that it has lost.
func (p *Producer) setToRetract(ctx context.Context, archive *party.Visit, tag string) (*crypto.Manifest, error) {
	held, err := protocol.Set.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag})
	// A current answer waits for the stream, which a full disk holds up, so it comes second.
	if err == nil && len(held.Manifest) == 0 {
		held, err = protocol.Set.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag, Current: true})
	}
	if err != nil {
		return nil, err
	}
	if len(held.Manifest) == 0 {
		return p.id.Journal.Set(tag)
	}
	m, err := p.id.Params.ParseManifest(held.Manifest)
	if err == nil && (m.Tag != tag || m.Client != p.id.Name || m.Generation > p.id.Client.Generation()) {
		err = errors.New("the archive answered with another set than was asked for")
	}
	return m, err
}
