package curve

import (
	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

// A kernel is one implementation of the four operations. Each runs on the
// calling goroutine and fills out, which has one entry for each input.
type kernel struct {
	name string
	hash func(out []bls12381.G1Affine, dst []byte, msgs [][]byte)
	mul  func(out, points []bls12381.G1Affine, k *fr.Element)
	// decode returns how many points precede the first bad one.
	decode func(out []bls12381.G1Affine, compressed []byte) int
	pairer func(q *bls12381.G2Affine) pairFunc
}

type pairFunc = func(points []bls12381.G1Affine, each func(i int, gt *[576]byte))

// Kernel names the kernel in use: "avx512-ifma" or "portable".
func Kernel() string { return active().name }

func active() *kernel { return &portable }
