package protocol

import (
	"time"

	"github.com/vennstream/venn/crypto"
)

// Operations of a client or a grant's holder on keys and grants.
var (
	// JoinKey takes a crypto.Registration. The error matches ErrTaken if its
	// invitation has registered another key.
	JoinKey = ownOp[Blob, Nothing]("join")
	// Grants lists the grants that concern the caller.
	Grants = ownOp[Nothing, Names]("grant list")
	// GrantInfo returns what the archive has on one of those.
	GrantInfo = ownOp[GrantInfoRequest, GrantInfoPage]("grant info")
	// ReleasedGrants and ReleasedGrantInfo are the same for a client of the second release,
	// which cannot read the terms of every grant.
	ReleasedGrants    = ownOp[Nothing, Names]("grants")
	ReleasedGrantInfo = ownOp[GrantInfoRequest, GrantInfoPage]("dossier")
)

// Operations of a client.
var (
	// Deal takes a crypto.GroupSecret, and returns the first for its terms.
	Deal = ownOp[Blob, Blob]("deal")
	// PutShare takes a part of a sealed share. All parts precede the approval.
	PutShare = ownOp[SharePart, Nothing]("put share")
	// Decide takes a crypto.Decision.
	Decide = ownOp[Blob, Nothing]("decide")
	// Retract takes a crypto.Retraction.
	Retract = ownOp[Blob, Nothing]("retract")
	// Preflight says what a client should know before it claims a tag.
	Preflight = ownOp[PreflightRequest, PreflightPage]("outlook")
)

// Operations of a grant's holder. Those about a round show the archive the
// grant's certificate, so that its clients can see it.
var (
	// Begin says whether a round can begin and, under a proposed grant, with the
	// shares of which group secret.
	Begin = ownOp[RoundRequest, Digest]("begin")
	// Tidy removes what the grant has written of a round that has lost a set. It
	// then fails with crypto.ErrIncomplete.
	Tidy = ownOp[RoundRequest, Nothing]("tidy")
	// Ballot returns a group secret and its approvals or, for the zero digest,
	// only each client's newest approval.
	Ballot = ownOp[Digest, BallotPage]("ballot")
	// Ballots names the group secrets that all clients have approved, the oldest first.
	Ballots = ownOp[Nothing, Digests]("ballots")
	// GetShare fills in the Data of a part of a share.
	GetShare = ownOp[SharePart, Blob]("get share")
)

// Names lists grants, or tags.
type Names struct {
	_     struct{} `cbor:",toarray"`
	Names []string
}

// GrantInfoRequest names a grant.
type GrantInfoRequest struct {
	_     struct{} `cbor:",toarray"`
	Grant string
}

// GrantInfoPage holds signed records, which the caller verifies, and beside them
// only the archive's word on revocation and on what was fetched.
type GrantInfoPage struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte   // empty if the grant has not shown it
	Members     [][]byte // of a proposed grant; empty where a client has yet to join
	Secret      []byte   // of those terms, if there is one
	Decisions   [][]byte // the newest of each client
	Revoked     bool
	// Fetched are the tags of the caller's sets of which the grant has had a
	// batch: the last MaxFetched, in their order as text, of Fetches.
	Fetched []string
	Fetches int
}

// MaxFetched keeps a GrantInfoPage within a message.
const MaxFetched = 1000

// SharePartBytes is the size of each part of a share but the last.
const SharePartBytes = 512 << 10

// ShareParts returns the number of parts of an approval's share.
func ShareParts(d *crypto.Decision) int { return (d.ShareBytes + SharePartBytes - 1) / SharePartBytes }

// SharePart is a piece of a sealed share, which can be larger than a message.
type SharePart struct {
	_      struct{} `cbor:",toarray"`
	Client string
	Share  [32]byte // as its approval names it
	Number int
	Data   []byte
}

// PreflightRequest names the round that a client is about to publish.
type PreflightRequest struct {
	_   struct{} `cbor:",toarray"`
	Tag string
}

// PreflightPage is the archive's word, and good for advice only.
type PreflightPage struct {
	_       struct{} `cbor:",toarray"`
	Now     time.Time
	Grants  []string // that concern the client
	Refused []string // by the client
	// Others are the sets of clients that share a grant with this one: under the
	// tag, and under tags that differ from it only in case or spacing and have
	// no set of this client.
	Others []OtherSet
}

// OtherSet is another client's set.
type OtherSet struct {
	_      struct{} `cbor:",toarray"`
	Tag    string
	Client string
	Recipe crypto.Recipe
	Series *crypto.Series // with its name alone
}

// RoundRequest names a round of the calling grant.
type RoundRequest struct {
	_           struct{} `cbor:",toarray"`
	Certificate []byte
	Tag         string
}

// Digest names a group secret.
type Digest struct {
	_      struct{} `cbor:",toarray"`
	Secret [32]byte
}

// Digests names several.
type Digests struct {
	_       struct{} `cbor:",toarray"`
	Secrets [][32]byte
}

// BallotPage is what a grant's key is assembled from, but for the shares.
type BallotPage struct {
	_         struct{} `cbor:",toarray"`
	Secret    []byte
	Approvals [][]byte // in the order of the grant's clients
}
