package protocol

import (
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bitset"
)

// Operations about a client.
var (
	// Set describes a client's set.
	Set = newOp[SetRequest, Holdings](subject.OpSet)
	// Claim reserves a tag for a manifest, and describes the set that has the tag.
	Claim = newOp[Blob, Holdings](subject.OpClaim)
	// Batch returns a stored batch.
	Batch = newOp[BatchRequest, Blob](subject.OpBatch)
)

// Operations about the caller.
var (
	// Register takes a grant's certificate, subscribes the grant to its
	// clients' batches, and creates its streams.
	Register = newOp[Blob, Nothing](subject.OpRegister)
	// Report returns a page of the caller's view of the deployment.
	Report = ownOp[StatusRequest, StatusPage]("status report")
	// ReleasedReport is Report without the fields that the second release cannot decode.
	ReleasedReport = ownOp[StatusRequest, StatusPage]("report")
	// Status is Report without those that the first cannot.
	Status = newOp[StatusRequest, StatusPage](subject.OpStatus)
	// Ended lists the rounds that have a closing record for the caller.
	Ended = newOp[EndedRequest, EndedPage](subject.OpEnded)
)

// Operations of a client on its own sets in a series.
var (
	// Parent returns the manifest of the last whole set in a series, or no data.
	Parent = ownOp[SeriesRequest, Blob]("parent")
	// Note returns the part of a batch that the client sealed to itself.
	Note = ownOp[BatchRequest, Blob]("note")
	// Heirs lists the tags of the stored sets that rest on a set.
	Heirs = ownOp[SetRequest, Names]("heirs")
)

// Operations of the broker key.
var (
	// Export returns the first record after a key, for a backup.
	Export = newOp[Cursor, Record]("export")
	// Verify checks some of the records after a key.
	Verify = newOp[Cursor, VerifyPage]("verify")
	// Prune removes sets from every archive.
	Prune = newOp[PruneRequest, Nothing]("prune")
	// Lists returns each signed Revocations and Retired that the archive has. It goes
	// by the subject that every key has, so an earlier release says that it lacks it.
	Lists = ownOp[Cursor, Records]("lists")
	// Revoke takes the authority's signed Revocations.
	Revoke = newOp[Blob, Nothing]("revoke")
	// Retire takes the authority's signed Retired.
	Retire = newOp[Blob, Nothing]("retire")
	// Declare takes the certificate of an issued grant, for its clients to see.
	Declare = newOp[Blob, Nothing]("declare")
)

// Nothing is an empty answer.
type Nothing struct {
	_ struct{} `cbor:",toarray"`
}

// Blob carries a record that is verified on its own.
type Blob struct {
	_    struct{} `cbor:",toarray"`
	Data []byte
}

// SetRequest names a set.
type SetRequest struct {
	_   struct{} `cbor:",toarray"`
	Tag string
	// Current asks the archive to store first whatever the stream holds now.
	Current bool
}

// Holdings is what the archive has of a set.
type Holdings struct {
	_           struct{} `cbor:",toarray"`
	Manifest    []byte   // empty if the tag is free
	Stored      bitset.Set
	Corrupt     bitset.Set // stored batches that were found damaged
	Pruned      bool
	Revocations []byte // signed; empty if there are none
}

// Missing describes what a set of so many batches lacks, if anything.
func (h *Holdings) Missing(client string, batches int) (status.Missing, bool) {
	m := status.Missing{Client: client, Batches: batches, Stored: h.Stored.Len(), First: h.Stored.FirstAbsent(), Pruned: h.Pruned}
	return m, batches == 0 || m.Stored < batches
}

// BatchRequest names a batch.
type BatchRequest struct {
	_     struct{} `cbor:",toarray"`
	Tag   string
	Index int
}

// SeriesRequest names a series.
type SeriesRequest struct {
	_      struct{} `cbor:",toarray"`
	Series string
}

// StatusRequest selects rounds, newest first.
type StatusRequest struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte   // of the caller, if it is a grant
	Tag         string   // one round, if set
	Limit       int
	// A further page starts after the round with this time and tag.
	AfterTime time.Time
	AfterTag  string
}

// StatusPage is a report with some of the rounds.
type StatusPage struct {
	_      struct{} `cbor:",toarray"`
	Report status.Report
	More   bool
}

// EndedRequest continues a listing of a grant's ended rounds.
type EndedRequest struct {
	_     struct{} `cbor:",toarray"`
	Grant string
	Epoch string // of the stream; a new stream is listed from its start
	After uint64
}

// EndedPage lists rounds in the order in which they ended.
type EndedPage struct {
	_    struct{} `cbor:",toarray"`
	Tags []string
	Next EndedRequest
}

// Cursor is a place among the archive's keys.
type Cursor struct {
	_     struct{} `cbor:",toarray"`
	After string
}

// Record is one entry of the archive. The Key is empty past the last.
type Record struct {
	_       struct{} `cbor:",toarray"`
	Key     string
	Value   []byte
	Problem string // why there is no Value
}

// VerifyPage is the finding on a run of records.
type VerifyPage struct {
	_        struct{} `cbor:",toarray"`
	Sets     int
	Batches  int
	Problems []string
	Next     string // empty after the last record
}

// SetName identifies a set.
type SetName struct {
	_      struct{} `cbor:",toarray"`
	Tag    string
	Client string
}

// PruneRequest lists sets to remove.
type PruneRequest struct {
	_    struct{} `cbor:",toarray"`
	Sets []SetName
}
