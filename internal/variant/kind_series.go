package variant

// Series is a set that holds only what its client has added since an earlier one.
var Series = &Kind{
	Name:      "series",
	Option:    "series",
	noPayload: "a set in a series is match-only, and cannot carry a payload",
	noResult:  "a set in a series is match-only, and cannot reveal %s",
}

var seriesCaveat = Caveat{"In a series",
	"the holder can follow each record from round to round, without its ID, and sees when it is added, removed or shared"}
