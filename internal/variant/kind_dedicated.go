package variant

import "github.com/vennstream/venn/internal/fault"

// Dedicated is a set made for one grant that its client has approved. A keyed hash takes
// the place of each index point, and a batch is a range of those tokens.
var Dedicated = &Kind{
	Name:      "dedicated",
	Option:    "dedicated",
	noPayload: "a dedicated set holds only hashes, and cannot carry a payload",
	noResult:  "dedicated sets hold only hashes, and cannot reveal %s",
}

// DedicatedLinked has tokens too, in the layout of a Linked set.
var DedicatedLinked = &Kind{
	Name:      "dedicated and linked",
	Option:    Linked.Option,
	noPayload: Linked.noPayload,
	noResult:  Linked.noResult,
}

var errDedicatedSeries = fault.Suggest(fault.Inputf("a dedicated set cannot be in a series: "+
	"a whole round costs less than a later one of a series would, and cannot be linked to other rounds"), "series")

// DedicatedMeaning tells a client what it means that a grant takes dedicated sets.
const DedicatedMeaning = "each is made for this grant alone, after the approval and far faster. " +
	"No other or later grant can use one, and if a party changes its key, rounds under way need a new tag"

const dedicatedGuesses = ", millions of guesses a second"
