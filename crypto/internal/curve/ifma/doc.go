// Package ifma computes on eight BLS12-381 points at once with AVX-512 IFMA.
//
// No branch or memory address in it depends on a scalar, a G2 point, the bytes
// of a message or a valid G1 point. Its functions run on the calling goroutine,
// and only where Supported reports true. It is empty on other architectures and
// with the purego tag.
package ifma

//go:generate go run -C _asm . -out ../field_amd64.s -pkg ifma
