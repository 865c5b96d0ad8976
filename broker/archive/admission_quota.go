package archive

import (
	"fmt"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
)

// reserved is what a set counts towards its client's quota: from its claim on,
// the size that its layout promises, so that no set is stopped halfway.
func reserved(set *store.Set) int64 {
	const (
		point, seal = 48, 16  // bytes of an index point, and that sealing adds to an item
		frame       = 1 << 10 // of a batch's header, signature and column names, about
	)
	if set.Pruned {
		return 0
	}
	item := int64(point)
	if set.Dedication != nil {
		item = crypto.TokenSize
	}
	if set.Layout.Width > 0 {
		item += int64(set.Layout.Width) + seal
	}
	var note int64
	if set.Series != nil {
		note = int64(set.Series.Added)*crypto.RankSize + int64(set.Layout.Items-set.Series.Added)*point
	}
	return max(set.Bytes, note+int64(set.Layout.Items)*item+int64(set.Layout.Batches())*int64(len(set.Manifest)+frame))
}

// checkQuota refuses so many more bytes of a client, if they pass its limit.
func (a *admission) checkQuota(client string, more int64) error {
	limit, used := a.maxClientBytes, int64(0)
	if limit == 0 {
		return nil
	}
	err := a.store.Sets("", func(set *store.Set) {
		if set.Client == client {
			used += reserved(set)
		}
	})
	if err != nil || used+more <= limit {
		return err
	}
	kib := func(n int64) int64 { return (n + 1023) >> 10 }
	return bad(fault.Mark(bus.ErrFull, fmt.Errorf(
		"%s is at its quota: its sets take %d KiB of the %d KiB that the broker allows one client, "+
			"and this needs %d KiB more; retract old sets, or ask the operator",
		client, kib(used), kib(limit), kib(more))))
}
