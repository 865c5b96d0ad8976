package abe

import (
	"errors"
	"math/big"

	"github.com/consensys/gnark-crypto/ecc"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/kdf"
)

// Compress concatenates the compressed encodings of points.
func Compress(points []bls.G1Affine) []byte {
	out := make([]byte, 0, len(points)*G1Size)
	for i := range points {
		b := points[i].Bytes()
		out = append(out, b[:]...)
	}
	return out
}

// DecodeG2 decodes a compressed point of G2 other than the identity.
func DecodeG2(b [G2Size]byte) (bls.G2Affine, error) {
	var q bls.G2Affine
	if _, err := q.SetBytes(b[:]); err != nil || q.IsInfinity() {
		return q, errors.New("invalid G2 point")
	}
	return q, nil
}

// PowerOfG2 returns ĝ^x.
func PowerOfG2(x *fr.Element) *bls.G2Affine {
	return new(bls.G2Affine).ScalarMultiplicationBase(toInt(x))
}

func powersOfG(exponents []fr.Element) []byte {
	return Compress(bls.BatchScalarMultiplicationG1(&g1, exponents))
}

// product returns Π points[i]^exponents[i].
func product(points []bls.G1Affine, exponents []fr.Element) bls.G1Affine {
	return *kdf.Must(new(bls.G1Affine).MultiExp(points, exponents, ecc.MultiExpConfig{NbTasks: 1}))
}

func toInt(x *fr.Element) *big.Int { return x.BigInt(new(big.Int)) }
