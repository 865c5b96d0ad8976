// Package policy holds the attributes that describe a set and the policies
// that decide which sets a grant may open.
//
// [Parse] reads a policy such as
//
//	year >= 2024 AND 2 of (site:a, site:b, audited) NOT department:biology
//
// and [ParseSet] or [Asserted] reads attributes. [Policy.Accepts] decides and
// [Policy.Explain] says why. The scheme enforces the same decision from two
// derived forms: [Set.Labels] on the client's side and [Policy.Compile] on the
// authority's.
//
// Stored batches and grants depend on canonical attributes, on labels and on
// the order of the compiled leaves, so all three are part of the stored format.
// A Policy is immutable and safe for concurrent use.
package policy
