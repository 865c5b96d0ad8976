package protocol

// Roster says who is in a round of a grant that has a quorum. It is decided once.
type Roster struct {
	_ struct{} `cbor:",toarray"`
	// Clients are those whose sets were whole when the round closed, in the order of the
	// grant. That includes any whose sets the grant cannot use.
	Clients []string
}

// GetRoster is an operation of a grant's holder. It fails with crypto.ErrIncomplete
// until the round has closed, and so does Begin.
var GetRoster = ownOp[RoundRequest, Roster]("roster")
