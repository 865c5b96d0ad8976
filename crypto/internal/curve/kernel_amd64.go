//go:build !purego

package curve

import (
	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/curve/ifma"
)

// vectorKernel returns nil if the processor lacks the instructions.
func vectorKernel() *kernel {
	if !ifma.Supported() {
		return nil
	}
	return &kernel{
		name:   vectorName,
		hash:   ifma.Hash,
		mul:    ifma.Mul,
		decode: ifma.Decode,
		pairer: func(q *bls12381.G2Affine) pairFunc { return ifma.NewPairer(q).Pair },
	}
}
