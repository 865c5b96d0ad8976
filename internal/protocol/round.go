package protocol

import (
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/codec"
)

// RoundRecord is the stored progress of a round under a grant.
type RoundRecord struct {
	_ struct{} `cbor:",toarray"`
	// The public part, for the archive. Workers never rely on it.
	State    status.State
	Finished int
	Tasks    int
	Reason   string
	// Sets are those that the progress rests on, also once the round has ended.
	// The archive drops a round whose sets are not the ones that it holds. A
	// record of version 1 lists none.
	Sets []SetDigest
	// Sealed is the workers' own record.
	Sealed []byte
}

// Lists reports whether the progress rests on a set of the client.
func (r *RoundRecord) Lists(client string) bool {
	return slices.ContainsFunc(r.Sets, func(set SetDigest) bool { return set.Client == client })
}

// SetDigest names a client's set by the digest of its manifest.
type SetDigest struct {
	_        struct{} `cbor:",toarray"`
	Client   string
	Manifest [32]byte
}

type roundRecordV1 struct {
	_        struct{} `cbor:",toarray"`
	State    status.State
	Finished int
	Tasks    int
	Reason   string
	Sealed   []byte
}

// RoundFormat encodes a RoundRecord.
var RoundFormat = codec.Succeeding(
	codec.Format[RoundRecord]{Name: "round record", Version: 2, MaxBytes: 1 << 20},
	codec.Format[roundRecordV1]{Name: "round record", Version: 1, MaxBytes: 1 << 20},
	func(r *roundRecordV1) *RoundRecord {
		return &RoundRecord{State: r.State, Finished: r.Finished, Tasks: r.Tasks, Reason: r.Reason, Sealed: r.Sealed}
	})
