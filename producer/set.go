package producer

import (
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// Set describes what to publish. Only Tag is required.
type Set struct {
	// Tag names the round.
	Tag string
	// Series, if set, names a series of rounds, which all its clients must use. The
	// records are still the whole set, but only what has changed since the client's
	// last set in the series is encrypted. Such a set is match-only.
	//
	// The price: a grant's holder can follow a pseudonymous ID from round to round,
	// and match any round of one client with any round of another. The broker sees
	// how much changed, also under padding.
	Series string
	// NewChain makes a set in a series rest on no earlier one, as it does by itself
	// when it has to. It then costs what a plain set does.
	NewChain bool
	// Attributes are what policies decide on. The round and the date are added.
	Attributes []string
	// Grant names the grant that the set is meant for. The set then follows its
	// recipe, and is match-only unless it reveals items. It is refused, before it
	// takes the tag, if the round could only be denied or fail. Under a grant for
	// dedicated sets, which this client must have approved, it serves that grant alone.
	Grant string
	// Exclude lists grants that must not open the set. Those that are revoked, or
	// that the client has refused, are added.
	Exclude []string
	// IDColumns names the parts of an ID; one part called "id" by default.
	IDColumns []string
	// Rules links records that share no clean ID: "person", "contact", or the text
	// of a rules file. Fields says where IDColumns has their fields, and Normalize
	// then only gives the spelling of those. Such a set is match-only.
	Rules  string
	Fields Fields
	// PayloadColumns names the cells of Record.Data, which a grant for items
	// reveals for shared IDs only.
	PayloadColumns []string
	Normalize      []Normalizer
	// Missing lists values that stand for no value, in any letter case. Rows with
	// one in their ID are left out, as are those with NULL, NaN and the like.
	Missing []string
	// KeepPlaceholders makes IDs of NULL, NaN and the like, which then match.
	KeepPlaceholders bool
	// PadTo hides the set's size by adding dummies up to this many items or, with
	// rules, records.
	PadTo int
	// MatchOnly makes a set that can give positions or a count but never an ID,
	// at about half the cost.
	MatchOnly bool
	// BatchSize lowers the number of items in a batch, the unit of work, from
	// the most that fits (4,096 for short IDs, and about 49,000 in a dedicated set).
	BatchSize int

	// OnRead, if set, gets the summary before anything is published.
	OnRead func(Summary)
	// OnWarning, if set, hears of likely mistakes that the broker's answers show,
	// before the set takes the tag.
	OnWarning func(string)
	// OnProgress, if set, hears of each batch that the broker has accepted.
	OnProgress func(done, batches int)
}

// kind names the kind of set that the options, and the grant, ask for.
func (s *Set) kind(dedicated bool) (*variant.Kind, error) {
	return variant.KindOf(variant.Traits{MatchOnly: s.MatchOnly, Series: s.Series != "", Rules: s.Rules != "", Dedicated: dedicated})
}

// attributes returns those of Attributes and Exclude, in canonical form.
func (s *Set) attributes() (policy.Set, error) {
	attributes, err := policy.Asserted(s.Attributes...)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	for _, grant := range s.Exclude {
		if err := crypto.CheckName(grant); err != nil {
			return nil, err
		}
		attributes = attributes.With(policy.Exclude(grant))
	}
	return attributes, nil
}
