package producer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"iter"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/party"
)

// Survey reads records as Publish would and returns the summary. It needs no
// key, no broker and no tag, and refuses all else that Publish would refuse in a
// deployment of the default dimension.
func Survey(ctx context.Context, set Set, records iter.Seq2[Record, error], opts Options) (Summary, error) {
	if set.Grant != "" {
		return Summary{}, fault.Suggest(fault.Inputf("only a client can look a grant up"), "key")
	}
	return survey(ctx, set, nil, crypto.DefaultDimension, records, opts, func(*localSet) error { return nil })
}

// Survey is the function of that name, for this client's deployment. If the set
// names a grant, it also makes the checks that need the broker.
func (p *Producer) Survey(ctx context.Context, set Set, records iter.Seq2[Record, error]) (Summary, error) {
	grant, err := p.followGrant(ctx, &set)
	if err != nil {
		return Summary{}, err
	}
	dedication, err := p.newDedication(grant, set.Tag)
	if err != nil {
		return Summary{}, err
	}
	return survey(ctx, set, dedication.key, p.id.Params.Dimension(), records, p.opts, func(l *localSet) error {
		if grant == nil {
			return nil
		}
		return p.id.Visit(ctx, func(archive *party.Visit) error {
			_, err := p.review(ctx, archive, l, grant, nil)
			return err
		})
	})
}

func survey(
	ctx context.Context, set Set, dedicated *crypto.DedicatedKey, dimension int,
	records iter.Seq2[Record, error], opts Options, review func(*localSet) error,
) (Summary, error) {
	set.Tag = cmp.Or(set.Tag, "any")
	l, err := newLocalSet(set, dedicated, dimension, opts)
	if err != nil {
		return Summary{}, err
	}
	defer l.Close()
	err = l.load(ctx, records, keylessRank)
	if err == nil {
		err = review(l)
	}
	return l.rows.summary, err
}

// keylessRank brings equal IDs together, which is all that a survey needs.
func keylessRank(id []byte) [crypto.RankSize]byte {
	sum := sha256.Sum256(id)
	return [crypto.RankSize]byte(sum[:])
}
