package variant

// Caveat is something that a grant gives away beyond its result, and when it does.
type Caveat struct{ When, Text string }

// Caveats returns what the approval screen must add for a grant over so many clients,
// whose terms ask for sets with these traits.
func Caveats(r *Result, clients int, t Traits) (caveats []Caveat) {
	if clients > 2 {
		caveats = append(caveats, Caveat{"Among any two",
			"the holder sees which of their records match, without the IDs, as soon as those two have approved, even if the rest never do"})
	}
	switch {
	case t.Rules:
		caveats = append(caveats, linkedCaveat)
	case !t.Dedicated && Series.Gives(r):
		caveats = append(caveats, seriesCaveat)
	}
	caveats = append(caveats, r.caveats...)
	guesses := "the holder can test whether any guessed ID is in another client's set"
	if r.OpensItems {
		guesses += ", and read its payload"
	}
	if t.Dedicated {
		guesses += dedicatedGuesses
	}
	return append(caveats, Caveat{"If a client helps", guesses})
}
