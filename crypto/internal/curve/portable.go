package curve

import (
	"math/big"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/hash_to_curve"
)

// The top three bits of an encoded point are flags.
const (
	flagCompressed = 0x80
	flagIdentity   = 0x40
	flagBits       = 0xe0
)

var portable = kernel{
	name:   "portable",
	hash:   portableHash,
	mul:    portableMul,
	decode: portableDecode,
	pairer: portablePairer,
}

// portableHash is gnark-crypto's HashToG1 with its last inversion shared.
func portableHash(out []bls12381.G1Affine, dst []byte, msgs [][]byte) {
	sums := make([]bls12381.G1Jac, len(msgs))
	for i, msg := range msgs {
		us, err := fp.Hash(msg, dst, 2)
		if err != nil {
			panic(err) // only a long dst fails, and HashToG1 has refused that
		}
		for j := range us {
			p := bls12381.MapToCurve1(&us[j])
			hash_to_curve.G1Isogeny(&p.X, &p.Y)
			sums[i].AddMixed(&p)
		}
		sums[i].ClearCofactor(&sums[i])
	}
	toAffine(out, sums)
}

func portableMul(out, points []bls12381.G1Affine, k *fr.Element) {
	scalar := k.BigInt(new(big.Int))
	products := make([]bls12381.G1Jac, len(points))
	for i := range points {
		products[i].FromAffine(&points[i]).ScalarMultiplication(&products[i], scalar)
	}
	toAffine(out, products)
}

// toAffine converts points with one inversion in all. Unlike gnark-crypto's
// BatchJacobianToAffineG1 it starts no goroutines.
func toAffine(out []bls12381.G1Affine, points []bls12381.G1Jac) {
	zs := make([]fp.Element, len(points))
	for i := range points {
		zs[i] = points[i].Z
	}
	for i, inv := range fp.BatchInvert(zs) { // the identity has Z = 0 and becomes (0, 0)
		var inv2 fp.Element
		inv2.Square(&inv)
		out[i].X.Mul(&points[i].X, &inv2)
		out[i].Y.Mul(&points[i].Y, &inv2).Mul(&out[i].Y, &inv)
	}
}

func portableDecode(out []bls12381.G1Affine, compressed []byte) int {
	for i := range out {
		enc := compressed[i*pointSize:][:pointSize]
		if enc[0]&(flagCompressed|flagIdentity) != flagCompressed {
			return i
		}
		if _, err := out[i].SetBytes(enc); err != nil {
			return i
		}
	}
	return len(out)
}

// fault says what is wrong with an encoding that a kernel has refused.
func fault(enc []byte) string {
	if enc[0]&flagCompressed == 0 {
		return "is not in compressed form"
	}
	if enc[0]&flagIdentity != 0 {
		return "is marked as the identity"
	}
	bare := [pointSize]byte(enc)
	bare[0] &^= flagBits
	x, err := fp.BigEndian.Element(&bare)
	if err != nil {
		return "has a coordinate that is not below the field's modulus"
	}
	y2, b := fp.Element{}, fp.NewElement(4)
	if y2.Square(&x).Mul(&y2, &x).Add(&y2, &b).Legendre() < 0 {
		return "is not on the curve"
	}
	return "is not in the prime-order subgroup"
}

func portablePairer(q *bls12381.G2Affine) pairFunc {
	lines := bls12381.PrecomputeLines(*q)
	return func(points []bls12381.G1Affine, each func(int, *[576]byte)) {
		scratch := make([][2][len(lines[0])]bls12381.LineEvaluationAff, 1)
		var enc [576]byte
		for i := range points {
			scratch[0] = lines // PairFixedQ overwrites the lines it is given
			gt, err := bls12381.PairFixedQ(points[i:i+1], scratch)
			if err != nil {
				panic(err) // only slices of different lengths fail
			}
			enc = gt.Bytes()
			each(i, &enc)
		}
	}
}
