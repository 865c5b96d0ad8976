package demo

import (
	"context"
	"fmt"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func (d *demo) census(ctx context.Context) error {
	d.say("\n6. Round \"autumn\". The three approve \"census\", which reveals only overlaps.")
	census := keyauthority.GrantSpec{
		Name: "census", Clients: everyone, Policy: "*", Reveal: crypto.Overlaps, Dedicated: true,
	}
	reader, err := d.Propose(ctx, census, aggregator.ReaderOptions{})
	if err != nil {
		return err
	}
	defer reader.Close()
	if _, err := d.Approve(ctx, census.Name, everyone...); err != nil {
		return err
	}
	if err := d.publish(ctx, producer.Set{Tag: "autumn", Grant: census.Name}, everyone...); err != nil {
		return err
	}
	res, err := reader.Replay(ctx, "autumn")
	if err != nil {
		return err
	}
	return d.checkOverlaps(res)
}

func (d *demo) checkOverlaps(res *aggregator.Result) error {
	var pairs []string
	for a, first := range everyone {
		for b := a + 1; b < len(everyone); b++ {
			got, want := res.Overlaps.Pair(a, b), len(d.heldBy(2, res.Tag, first, everyone[b]))
			if got != (aggregator.Figure{N: want}) {
				return fmt.Errorf("%s and %s share %d IDs, and the result says %s", first, everyone[b], want, got)
			}
			pairs = append(pairs, fmt.Sprintf("%s+%s %s", first, everyone[b], got))
		}
	}
	union, shared := len(d.heldBy(1, res.Tag, everyone...)), len(d.heldBy(len(everyone), res.Tag, everyone...))
	if got := res.Overlaps.Union; got == nil || *got != (aggregator.Figure{N: union}) || res.Count != shared {
		return fmt.Errorf("%d of %d IDs are shared, and the result says %d of %v", shared, union, res.Count, got)
	}
	d.say("   => each two share: " + strings.Join(pairs, ", "))
	d.say(fmt.Sprintf("      %d people in all, of whom %d are known to all three", union, shared))
	return nil
}
