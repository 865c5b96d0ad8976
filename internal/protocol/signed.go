package protocol

// Operations with which a client reads back what it has signed or approved, to
// compare that with its journal. They write nothing, so they work on a full disk.
var (
	// OwnDecisions returns every crypto.Decision of the caller that the archive
	// has, on any grant and by any generation of its key.
	OwnDecisions = ownOp[Cursor, Records]("own decisions")
	// OwnSets returns, for each set of the caller, pruned or not, its
	// crypto.Manifest or, if the archive has one, its crypto.Retraction.
	OwnSets = ownOp[Cursor, Records]("own sets")
	// Unretracted returns those of at most MaxUnretracted tags for which the
	// archive has no retraction of the caller.
	Unretracted = ownOp[Names, Names]("unretracted")
	// Secret returns a crypto.GroupSecret, also one of earlier terms, or no data
	// unless the caller is a member of its terms.
	Secret = ownOp[SecretRequest, Blob]("secret")
)

// MaxUnretracted is the most tags that one request may ask about.
const MaxUnretracted = 1000

// Records is a page of signed records, which the caller verifies.
type Records struct {
	_       struct{} `cbor:",toarray"`
	Records [][]byte
	Next    string // the Cursor of the next page; empty after the last
}

// SecretRequest names a group secret.
type SecretRequest struct {
	_      struct{} `cbor:",toarray"`
	Grant  string
	Digest [32]byte
}
