package linkage

// Vote is what the aggregator needs of the rules.
type Vote struct {
	Threshold int   // the least score that links
	Weights   []int // by rule
}

// Choice finds the one candidate with which a record scores highest.
type Choice struct {
	candidate, score int
	tied             bool
}

// Offer takes the score with a candidate, each of which comes once.
func (c *Choice) Offer(candidate, score int) {
	if score > c.score {
		*c = Choice{candidate: candidate, score: score}
	} else if score == c.score {
		c.tied = true
	}
}

// Is reports whether the candidate scores higher than every other.
func (c *Choice) Is(candidate int) bool { return c.score > 0 && !c.tied && c.candidate == candidate }
