// Package kdf holds the symmetric building blocks of the scheme. Each takes a
// domain, and length-prefixes every part of its input.
package kdf

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// Domain names one use of a hash, KDF or signature, with its version.
type Domain string

// wideBytes is enough uniform input to make the bias of a reduction modulo
// the group order negligible.
const wideBytes = 64

// Append adds each part to dst behind its length.
func Append(dst []byte, parts ...[]byte) []byte {
	for _, p := range parts {
		dst = binary.BigEndian.AppendUint32(dst, uint32(len(p)))
		dst = append(dst, p...)
	}
	return dst
}

// Number encodes n as a part.
func Number(n int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n)) }

func (d Domain) frame(parts [][]byte) []byte { return Append(Append(nil, []byte(d)), parts...) }

// Hash is SHA-256 of the domain and the parts.
func (d Domain) Hash(parts ...[]byte) [32]byte {
	h := sha256.New()
	h.Write(d.frame(nil))
	var size [4]byte
	for _, p := range parts {
		binary.BigEndian.PutUint32(size[:], uint32(len(p)))
		h.Write(size[:])
		h.Write(p)
	}
	return [32]byte(h.Sum(nil))
}

// Key derives 32 bytes from secret with HKDF-SHA-256.
func (d Domain) Key(secret []byte, parts ...[]byte) []byte { return d.expand(secret, 32, parts) }

// Scalar derives a nonzero scalar from secret.
func (d Domain) Scalar(secret []byte, parts ...[]byte) fr.Element {
	return nonzero(d.expand(secret, wideBytes, parts))
}

func (d Domain) expand(secret []byte, n int, parts [][]byte) []byte {
	return Must(hkdf.Key(sha256.New, secret, nil, string(d.frame(parts)), n))
}

// RandomScalar draws a nonzero scalar.
func RandomScalar(rand io.Reader) (fr.Element, error) {
	var wide [wideBytes]byte
	if _, err := io.ReadFull(rand, wide[:]); err != nil {
		return fr.Element{}, fmt.Errorf("reading randomness: %w", err)
	}
	return nonzero(wide[:]), nil
}

// nonzero reduces wide and maps zero, which has probability 2^-255, to one.
func nonzero(wide []byte) fr.Element {
	var x fr.Element
	if x.SetBytes(wide).IsZero() {
		x.SetOne()
	}
	return x
}

// Overhead is the number of bytes that SealOnce adds.
const Overhead = 16

var zeroNonce [12]byte

// SealOnce appends the AES-256-GCM encryption of plaintext to dst. The nonce
// is fixed, so key must seal nothing else.
func SealOnce(dst, key, plaintext []byte) []byte {
	return gcm(key).Seal(dst, zeroNonce[:], plaintext, nil)
}

// OpenOnce reverses SealOnce.
func OpenOnce(key, sealed []byte) ([]byte, error) {
	return gcm(key).Open(nil, zeroNonce[:], sealed, nil)
}

// BoxOverhead is what a Box adds to a text: a nonce and a tag.
const BoxOverhead = 12 + Overhead

// Box returns AES-256-GCM with random nonces, for a key that seals repeatedly.
func Box(key []byte) cipher.AEAD {
	return Must(cipher.NewGCMWithRandomNonce(Must(aes.NewCipher(key))))
}

func gcm(key []byte) cipher.AEAD { return Must(cipher.NewGCM(Must(aes.NewCipher(key)))) }

// Must is for library calls that fail only on a length that the caller fixes.
func Must[T any](v T, err error) T {
	if err != nil {
		panic("venn/crypto: " + err.Error())
	}
	return v
}
