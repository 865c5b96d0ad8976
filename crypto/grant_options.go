package crypto

import (
	"time"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
)

// grantOptions are the terms that most grants lack. They are encoded as a map of those
// that are set.
type grantOptions struct {
	Dedicated bool          `cbor:"1,keyasint,omitempty"`
	MinCount  int           `cbor:"2,keyasint,omitempty"`
	Quorum    int           `cbor:"3,keyasint,omitempty"`
	Grace     time.Duration `cbor:"4,keyasint,omitempty"`
}

const maxGrace = 366 * 24 * time.Hour

func (o grantOptions) check(r *variant.Result, clients int) error {
	switch {
	case o.MinCount < 0 || o.MinCount > maxSetItems:
		return fault.Suggest(fault.Inputf("a minimum count is 0 to %d, not %d", maxSetItems, o.MinCount), "min-count")
	case o.MinCount > 0 && !r.Counts:
		return fault.Suggest(fault.Inputf("a grant for %s gives no count to hide", r.Name), "min-count")
	case o.Quorum == 0 && o.Grace != 0:
		return fault.Suggest(fault.Inputf("a grace begins when a quorum of sets is in, and the grant has no quorum"), "quorum")
	case o.Quorum == 0:
		return nil
	case !r.TakesQuorum:
		return fault.Suggest(fault.Inputf("a grant for %s has no quorum; only one for %s does", r.Name, variant.Overlaps.Name), "quorum")
	case o.Quorum < 2 || o.Quorum > clients:
		return fault.Suggest(fault.Inputf("the quorum of this grant is 2 to %d clients, not %d", clients, o.Quorum), "quorum")
	case o.Grace <= 0 || o.Grace > maxGrace:
		return fault.Suggest(fault.Inputf("a grant with a quorum needs a grace for the other clients, of at most a year"), "grace")
	}
	return nil
}
