package abe

import (
	"errors"
	"math/big"
	"slices"
	"sync"

	"github.com/consensys/gnark-crypto/ecc"
	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
	"github.com/consensys/gnark-crypto/parallel"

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

// Root returns q^(1/x).
func Root(q *bls.G2Affine, x *fr.Element) [G2Size]byte {
	return new(bls.G2Affine).ScalarMultiplication(q, toInt(new(fr.Element).Inverse(x))).Bytes()
}

// gTable holds g^(b·256^i) at 256·i+b, for each byte of an exponent.
var gTable = sync.OnceValue(func() []bls.G1Affine {
	table := make([]bls.G1Jac, 256*fr.Bytes)
	var base bls.G1Jac
	base.FromAffine(&g1)
	for row := range slices.Chunk(table, 256) {
		for b := 1; b < len(row); b++ {
			row[b].Set(&row[b-1]).AddAssign(&base)
		}
		base.AddAssign(&row[255])
	}
	return bls.BatchJacobianToAffineG1(table)
})

// powersOfG returns g^x for each x, compressed. A grant needs d for each leaf
// and client, and gnark-crypto's batch form would still double 255 times for each.
func powersOfG(exponents []fr.Element) []byte {
	table, powers := gTable(), make([]bls.G1Jac, len(exponents))
	parallel.Execute(len(exponents), func(from, to int) {
		for j := from; j < to; j++ {
			for i, b := range exponents[j].Bytes() { // big-endian
				powers[j].AddMixed(&table[256*(fr.Bytes-1-i)+int(b)])
			}
		}
	})
	return Compress(bls.BatchJacobianToAffineG1(powers))
}

// fewPoints is about where the bucket method starts to pay for its buckets.
const fewPoints = 12

// product returns Π points[i]^exponents[i].
func product(points []bls.G1Affine, exponents []fr.Element) bls.G1Affine {
	if len(points) > fewPoints {
		return *kdf.Must(new(bls.G1Affine).MultiExp(points, exponents, ecc.MultiExpConfig{NbTasks: 1}))
	}
	var sum, term bls.G1Jac
	for i := range points {
		sum.AddAssign(term.ScalarMultiplication(term.FromAffine(&points[i]), toInt(&exponents[i])))
	}
	return *new(bls.G1Affine).FromJacobian(&sum)
}

func toInt(x *fr.Element) *big.Int { return x.BigInt(new(big.Int)) }
