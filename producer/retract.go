package producer

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// Retract removes the client's set for a round from every archive and stream,
// with the state and results that were made from it. It cannot reach what a
// grant's holder or a reader has already copied, nor a backup. In a series, the
// later sets that rest on it go too: see [Producer.Heirs].
//
// The tag stays taken: with a second set under it, the client could probe the
// others' sets. Retracting again does no harm.
func (p *Producer) Retract(ctx context.Context, tag string) error {
	if err := crypto.CheckTag(tag); err != nil {
		return err
	}
	return p.connected(ctx, func(archive protocol.Archive) error { return p.retract(ctx, archive, tag) })
}

// Heirs returns the tags of the client's stored sets that rest on its set for a
// round, the oldest first. Only a set in a series has any.
func (p *Producer) Heirs(ctx context.Context, tag string) (tags []string, _ error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	err := p.connected(ctx, func(archive protocol.Archive) error {
		heirs, err := protocol.Heirs.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag})
		if err != nil {
			return fmt.Errorf("looking up round %q: %w", tag, err)
		}
		tags = heirs.Names
		return nil
	})
	return tags, err
}

func (p *Producer) retract(ctx context.Context, archive protocol.Archive, tag string) error {
	held, err := protocol.Set.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag})
	// A current answer waits for the stream, which a full disk holds up, so it comes second.
	if err == nil && len(held.Manifest) == 0 {
		held, err = protocol.Set.Call(ctx, archive, p.id.Name, protocol.SetRequest{Tag: tag, Current: true})
	}
	if err != nil {
		return fmt.Errorf("looking up round %q: %w", tag, err)
	}
	if len(held.Manifest) == 0 {
		return fault.Inputf("%s has no set for round %q", p.id.Name, tag)
	}
	m, err := p.id.Params.ParseManifest(held.Manifest)
	if err == nil && (m.Tag != tag || m.Client != p.id.Name) {
		err = errors.New("the archive answered with another set than was asked for")
	}
	if err == nil {
		_, err = protocol.Retract.Call(ctx, archive, p.id.Name, protocol.Blob{Data: p.id.Client.Retract(m)})
	}
	if err != nil {
		return fmt.Errorf("retracting round %q: %w", tag, err)
	}
	return nil
}
