// Package crypto implements MCFE-SI-NAS, Zhang and Han's multi-client
// functional encryption for set intersection with non-monotonic access
// structures, on BLS12-381. It does no I/O and can be used alone.
//
// Start with the paper's four algorithms: [Setup] (with [MasterKey.Enroll]),
// [MasterKey.KeyGen], [ClientKey.Encrypt] and [GrantKey.Intersect]. The last
// two hold whole sets in memory. To stream instead, encrypt with [Order],
// [Draft] and [Encrypter], and intersect with [GrantKey.Index], [Join] and
// [GrantKey.Reveal].
//
// In the paper the authority makes every key. With an [Invitation] each party
// draws its own instead, and [ClientKey.Approve] and [GrantKey.Assemble] take the
// place of KeyGen. Package consent does that through a broker.
//
// Every encoding is versioned, and what one release wrote opens in all later
// ones. Keys are safe for concurrent use, and curve work uses GOMAXPROCS cores.
//
// The package departs from the paper where the paper leaks or cannot replay.
// Those changes have no proof of their own, and nothing has been audited: see
// docs/scheme.md and docs/security.md.
package crypto
