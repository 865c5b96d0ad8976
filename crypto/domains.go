package crypto

import "github.com/vennstream/venn/crypto/internal/kdf"

// Every hash, KDF and signature has a domain of its own. They are part of the
// stored formats.
const (
	domainDeployment kdf.Domain = "venn/v1/deployment"

	domainAuthorityKey kdf.Domain = "venn/v1/setup/signing"
	domainClientAlpha  kdf.Domain = "venn/v1/setup/client-alpha"
	domainClientSeed   kdf.Domain = "venn/v1/setup/client-seed"

	domainA          kdf.Domain = "venn/v1/client/a"
	domainB          kdf.Domain = "venn/v1/client/b"
	domainOrder      kdf.Domain = "venn/v1/client/order"
	domainDummy      kdf.Domain = "venn/v1/client/dummy"
	domainIDDigest   kdf.Domain = "venn/v1/client/id-digest"
	domainSetID      kdf.Domain = "venn/v1/client/set-id"
	domainMemoKey    kdf.Domain = "venn/v1/client/memo"
	domainSigningKey kdf.Domain = "venn/v1/identity/signing"
	domainResultKey  kdf.Domain = "venn/v1/identity/result"
	domainLinkKey    kdf.Domain = "venn/v1/grant/link-order"
	domainStateKey   kdf.Domain = "venn/v1/grant/state"

	domainManifest kdf.Domain = "venn/v1/manifest"
	domainHeader   kdf.Domain = "venn/v1/batch/header"
	domainBodyKey  kdf.Domain = "venn/v1/batch/body"
	domainItemKey  kdf.Domain = "venn/v1/batch/item"
	domainToken    kdf.Domain = "venn/v1/token"
	domainResult   kdf.Domain = "venn/v1/result"

	signClient    kdf.Domain = "venn/v1/sign/client"
	signGrant     kdf.Domain = "venn/v1/sign/grant"
	signStatement kdf.Domain = "venn/v1/sign/statement"
	signManifest  kdf.Domain = "venn/v1/sign/manifest"
	signBatch     kdf.Domain = "venn/v1/sign/batch"
	signResult    kdf.Domain = "venn/v1/sign/result"

	// Keys that clients hold, and grants that they approve.
	domainOwnAlpha kdf.Domain = "venn/v1/client/alpha"
	domainOwnBases kdf.Domain = "venn/v1/client/bases"
	domainProposal kdf.Domain = "venn/v1/proposal"
	domainTerms    kdf.Domain = "venn/v1/terms"
	domainSecret   kdf.Domain = "venn/v1/group/secret"
	domainCheck    kdf.Domain = "venn/v1/group/check"
	domainShare    kdf.Domain = "venn/v1/share"
	domainRecord   kdf.Domain = "venn/v1/record"
	domainTokenKey kdf.Domain = "venn/v1/grant/token"

	signInvitation   kdf.Domain = "venn/v1/sign/invitation"
	signRegistration kdf.Domain = "venn/v1/sign/registration"
	signSecret       kdf.Domain = "venn/v1/sign/secret"
	signDecision     kdf.Domain = "venn/v1/sign/decision"
	signRetraction   kdf.Domain = "venn/v1/sign/retraction"

	// Dedicated sets.
	domainDedicatedKey   kdf.Domain = "venn/v1/dedicated/key"
	domainDedicatedAlpha kdf.Domain = "venn/v1/dedicated/alpha"
	domainDedicatedSetID kdf.Domain = "venn/v1/dedicated/set-id"

	// Networks.
	domainSize         kdf.Domain = "venn/v1/size"
	domainPseudonymKey kdf.Domain = "venn/v1/grant/pseudonym"

	// Series.
	domainSeriesOrder kdf.Domain = "venn/v1/series/order"
	domainSeriesDummy kdf.Domain = "venn/v1/series/dummy"
	domainSeriesSetID kdf.Domain = "venn/v1/series/set-id"
	domainSeriesIDs   kdf.Domain = "venn/v1/series/id-digest"
	domainNoteKey     kdf.Domain = "venn/v1/series/note"
)

// The RFC 9380 domain separation tags: for items, for the check point C, for
// a group's points R and S_j, and for the items of a series.
var (
	itemDST   = []byte("VENN-V01-CS01-with-BLS12381G1_XMD:SHA-256_SSWU_RO_")
	checkDST  = []byte("VENN-V01-CS02-with-BLS12381G1_XMD:SHA-256_SSWU_RO_")
	groupDST  = []byte("VENN-V01-CS03-with-BLS12381G2_XMD:SHA-256_SSWU_RO_")
	seriesDST = []byte("VENN-V01-CS04-with-BLS12381G1_XMD:SHA-256_SSWU_RO_")
)
