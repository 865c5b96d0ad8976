package variant

// MatchOnly is a set without its sealed items. It can never give an ID away.
var MatchOnly = &Kind{
	Name:      "match-only",
	Option:    "match-only",
	noPayload: "a match-only set cannot carry a payload",
	noResult:  "match-only sets cannot reveal %s",
}
