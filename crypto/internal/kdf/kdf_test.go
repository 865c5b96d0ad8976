package kdf

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"math/big"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

func mac(key []byte, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(slices.Concat(parts...))
	return h.Sum(nil)
}

// The expected values follow RFC 5869 step by step, over a frame written out.
func TestDerivationsFollowTheirDefinitions(t *testing.T) {
	const domain Domain = "d"
	secret, parts := []byte("secret"), [][]byte{[]byte("ab"), nil, Number(258)}
	frame := []byte("\x00\x00\x00\x01d" + "\x00\x00\x00\x02ab" + "\x00\x00\x00\x00" + "\x00\x00\x00\x08\x00\x00\x00\x00\x00\x00\x01\x02")
	if domain.Hash(parts...) != sha256.Sum256(frame) {
		t.Error("Hash is not SHA-256 of the frame")
	}
	extracted := mac(make([]byte, sha256.Size), secret)
	first := mac(extracted, frame, []byte{1})
	if !bytes.Equal(domain.Key(secret, parts...), first) {
		t.Error("Key is not HKDF with the frame as its info")
	}
	wide := new(big.Int).SetBytes(slices.Concat(first, mac(extracted, first, frame, []byte{2})))
	if x := domain.Scalar(secret, parts...); x.BigInt(new(big.Int)).Cmp(wide.Mod(wide, fr.Modulus())) != 0 {
		t.Error("Scalar is not 64 bytes of HKDF modulo the group order")
	}
}

func TestRandomScalarIsNeverZeroOrShort(t *testing.T) {
	if x, err := RandomScalar(bytes.NewReader(make([]byte, wideBytes))); err != nil || x.IsZero() {
		t.Errorf("from zeros: %v, %v", &x, err)
	}
	if _, err := RandomScalar(bytes.NewReader(make([]byte, wideBytes-1))); err == nil {
		t.Error("too little randomness was accepted")
	}
}

func TestSealOnceAuthenticatesEveryByte(t *testing.T) {
	key, plain := Domain("d").Key([]byte("secret")), []byte("plain")
	sealed := SealOnce(nil, key, plain)
	if got, err := OpenOnce(key, sealed); err != nil || !bytes.Equal(got, plain) || len(sealed) != len(plain)+Overhead {
		t.Fatalf("opened %d bytes to %q, %v", len(sealed), got, err)
	}
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i] ^= 1
		for _, data := range [][]byte{altered, sealed[:i]} {
			if _, err := OpenOnce(key, data); err == nil {
				t.Errorf("%x opened", data)
			}
		}
	}
}
