package producer

import (
	"context"
	"crypto/rand"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// placement says where the items of a set are: plainPlacement, seriesPlacement or
// dedicatedPlacement. It serves one call, and the functions of this file choose it.
type placement interface {
	// order returns a new copy of the order in which the rows are sorted.
	order(key *crypto.ClientKey) *crypto.Order
	// series returns what all sets of a round must agree on: the series by its name, or nil.
	series() *crypto.Series
	// ranksSuffice reports whether nothing needs an ID once it has its rank.
	ranksSuffice() bool

	publishing
	aligning

	Close() error
}

// publishing is what an upload asks of a placement, in this order.
type publishing interface {
	// prepare does all work whose duration shows the set's size without its padding.
	// It comes before the upload connects, since the broker can time its requests.
	prepare(ctx context.Context, u *upload) error
	// begin ends the draft of a set that the archive does not have, and claims its tag.
	begin(ctx context.Context, u *upload, excluded policy.Set) (*protocol.Holdings, error)
	// follow takes over the places of the set that the archive has. It reports whether
	// the set must then be drafted again.
	follow(u *upload, begun *crypto.Manifest, pruned bool) bool
	// draft makes the first pass, into a new u.draft.
	draft(ctx context.Context, u *upload) error
	// describe completes the receipt for a set.
	describe(r *Receipt, m *crypto.Manifest)
	// eachBatch makes the second pass, and yields every batch of the layout.
	eachBatch(ctx context.Context, u *upload, layout crypto.Layout, yield batchFunc) error
}

// aligning is what a result of positions asks of a placement.
type aligning interface {
	// idDigest returns the digest that the rows would have as a published set.
	idDigest(ctx context.Context, al *aligner) ([32]byte, error)
	// locate turns the positions in al.wanted into keys that rise with the rows, and
	// returns what gives a row its key.
	locate(ctx context.Context, al *aligner) (rowKey, error)
}

// batchFunc takes the number of one batch, and what encrypts it. That may be called later.
type batchFunc func(index int, encrypt func(*crypto.Encrypter) ([]byte, error))

// newPlacement chooses for a set that is to be published.
func newPlacement(s *Set, kind *variant.Kind, spec *crypto.SetSpec, opts Options) (placement, error) {
	switch {
	case kind == variant.Series:
		return newSeriesPlacement(s.Series, opts), nil
	case s.NewChain:
		return nil, fault.Suggest(fault.Inputf("only a set in a series can start a chain"), "series")
	case kind == variant.Dedicated:
		return dedicatedPlacement{spec: spec}, nil
	}
	return plainPlacement{s.Tag}, nil
}

// recallPlacement chooses for the client's set in a result. m is nil for one of version 1.
func recallPlacement(client *party.Party, tag string, m *crypto.Manifest, opts Options) (placement, error) {
	if m == nil {
		return plainPlacement{tag}, nil
	}
	switch m.Kind(sibling.Token{}) {
	case variant.Series:
		return newSeriesPlacement(m.Series.Name, opts), nil
	case variant.Dedicated:
		d, err := recallDedication(client, m)
		return dedicatedPlacement{spec: &crypto.SetSpec{Tag: tag, MatchOnly: true, Dedicated: d.key}}, err
	}
	return plainPlacement{tag}, nil
}

// batchCutter cuts items into runs of the layout's BatchSize.
type batchCutter struct {
	layout crypto.Layout
	yield  batchFunc
	index  int
	items  []crypto.Item
}

// add never fails.
func (c *batchCutter) add(item crypto.Item) error {
	c.items = append(c.items, item)
	if len(c.items) == c.layout.BatchSize {
		c.cut()
	}
	return nil
}

// finish yields the rest of the layout's batches, which may have no items.
func (c *batchCutter) finish() {
	for c.index < c.layout.Batches() {
		c.cut()
	}
}

func (c *batchCutter) cut() {
	index, items := c.index, c.items
	c.yield(index, func(e *crypto.Encrypter) ([]byte, error) { return e.Batch(rand.Reader, index, items) })
	c.index++
	c.items = nil
}
