package protocol

import "time"

// Standing is an operation of a client. It says what the client's set meets in a round, before
// or after it is published: some grants go on without a set, and some match no sets at all.
var Standing = ownOp[StandingRequest, StandingPage]("standing")

// StandingRequest names a round, and the grant for which the set is made, if any.
type StandingRequest struct {
	_          struct{} `cbor:",toarray"`
	Tag, Grant string
}

// StandingPage is the archive's word, and good for advice only.
type StandingPage struct {
	_ struct{} `cbor:",toarray"`
	// Late has the grants under which the round has closed without the caller.
	Late []ClosedRound
	// Matched are the clients with whose sets some grant would match the caller's, and
	// MatchedByGrant those with which the grant of the request would.
	Matched, MatchedByGrant []string
}

// ClosedRound says when a round closed under a grant.
type ClosedRound struct {
	_      struct{} `cbor:",toarray"`
	Grant  string
	Closed time.Time
}
