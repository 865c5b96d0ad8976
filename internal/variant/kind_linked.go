package variant

import "github.com/vennstream/venn/internal/fault"

// Linked is a set with an item for each record and linking rule. Those items are
// no ID to show.
var Linked = &Kind{
	Name:      "linked",
	Option:    "rules",
	noPayload: "a set with rules is match-only, and so has no payload",
	noResult:  "linking rules give positions or a count, and no %s",
}

var errLinkedSeries = fault.Suggest(
	fault.Inputf("a set with rules cannot be in a series, since a record's items depend on the other records"), "series")

// noClusters is why rules serve no result for a network.
const noClusters = "linking rules can link a record to two others that they do not link to each other, " +
	"so they do not say who is one person across a network, and give no %s"

// agreements is what the holder of a grant with rules learns, whatever it reveals.
const agreements = "on which rules any two records agree, linked or not, and no value"

var linkedCaveat = Caveat{"Under these rules",
	"a pattern of agreements can tell the holder that two records are twins, or that someone has moved"}
