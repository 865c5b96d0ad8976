package liartest

import (
	"maps"
	"slices"

	"github.com/vennstream/venn/internal/protocol"
)

// operations has the lies about each request that a client or a holder sends, under
// its name in package protocol.
var operations = map[string][]Lie{
	"JoinKey":   operation(protocol.JoinKey),
	"Grants":    operation(protocol.Grants),
	"GrantInfo": operation(protocol.GrantInfo, RivalTerms, standInMembers),

	"Deal":         operation(protocol.Deal, standInSecret(protocol.Deal, dealtGrant), ownSecret),
	"PutShare":     operation(protocol.PutShare),
	"Decide":       operation(protocol.Decide),
	"OwnDecisions": operation(protocol.OwnDecisions, standInApproval, reversed(protocol.OwnDecisions)),
	"Secret":       operation(protocol.Secret, standInSecret(protocol.Secret, askedGrant)),

	"Preflight":   operation(protocol.Preflight),
	"Standing":    operation(protocol.Standing),
	"Set":         operation(protocol.Set, resignedSet(protocol.Set), ShiftedChain),
	"Claim":       operation(protocol.Claim, resignedSet(protocol.Claim), ownClaim),
	"OwnSets":     operation(protocol.OwnSets, shiftedOwnSets, reversed(protocol.OwnSets)),
	"Parent":      operation(protocol.Parent, resignedParent),
	"Note":        operation(protocol.Note),
	"Heirs":       operation(protocol.Heirs),
	"Retract":     operation(protocol.Retract),
	"Unretracted": operation(protocol.Unretracted),

	"Register":  operation(protocol.Register),
	"Begin":     operation(protocol.Begin, StandInBallot, FalseRefusal, OtherBallot),
	"GetRoster": operation(protocol.GetRoster, shortRoster),
	"Ballot":    operation(protocol.Ballot, standInApprovals, reversedApprovals),
	"Ballots":   operation(protocol.Ballots, standInBallots),
	"GetShare":  operation(protocol.GetShare, standInShare),
	"Batch":     operation(protocol.Batch, standInBatch),
	"Tidy":      operation(protocol.Tidy),

	"Report": operation(protocol.Report),
	"Ended":  operation(protocol.Ended),
}

// streams has the lies about what NATS serves itself.
var streams = slices.Concat(
	read(ReadClosing, issuedResult(ReadClosing)),
	read(ReadChunk, issuedResult(ReadChunk)),
	read(Announcement, issuedResult(Announcement)),
	read(ReadProgress),
	read(ReadState),
	write(WriteBatch),
	write(WriteWork),
)

// Catalogue returns every lie that [Host.Deal] draws from, always in the same order.
func Catalogue() []Lie {
	lies := slices.Clone(streams)
	for _, name := range slices.Sorted(maps.Keys(operations)) {
		lies = append(lies, operations[name]...)
	}
	return lies
}
