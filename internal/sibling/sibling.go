// Package sibling keeps plumbing out of the supported API. A function of a public
// package that takes a [Token] can be called only from inside this module, and may
// change in any release.
package sibling

// Token proves that the caller may import this package.
type Token struct{ _ struct{} }
