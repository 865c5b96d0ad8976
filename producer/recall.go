package producer

import (
	"context"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/party"
)

// IDColumns returns the names of the ID columns of the client's set for a round.
// There are none if it has no such set, or one of manifest version 1.
func (p *Producer) IDColumns(ctx context.Context, tag string) ([]string, error) {
	m, err := p.recallMemo(ctx, tag)
	if m == nil {
		return nil, err
	}
	return m.Columns, nil
}

// Fields returns the columns from which the client's set for a round took each
// field of its rules. It returns nil if there is no such set, or one without rules.
func (p *Producer) Fields(ctx context.Context, tag string) (Fields, error) {
	m, err := p.recallMemo(ctx, tag)
	if m == nil {
		return nil, err
	}
	return m.FieldColumns(), nil
}

// recallMemo returns nil unless the client has a set for the round, with a memo.
func (p *Producer) recallMemo(ctx context.Context, tag string) (*memo.Memo, error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	manifest, err := p.id.Journal.Set(tag)
	if err == nil && manifest == nil {
		err = p.id.Visit(ctx, func(archive *party.Visit) (err error) {
			manifest, err = fetchManifest(ctx, archive, tag)
			return err
		})
	}
	if err != nil || manifest == nil {
		return nil, err
	}
	if err := checkOwn(p.id, manifest, tag); err != nil {
		return nil, err
	}
	return memo.Recall(p.id.Client, manifest), nil
}
