package curve

import (
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"os"
	"sync"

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

const vectorName = "avx512-ifma"

// Kernel names the kernel in use: "avx512-ifma" or "portable". The environment
// variable VENN_KERNEL, read once at first use, can force the portable one.
func Kernel() string { return active().name }

var active = sync.OnceValue(func() *kernel {
	return selectKernel(os.Getenv("VENN_KERNEL"), vectorKernel(), slog.Default())
})

// selectKernel returns vector unless it is nil, unwanted or wrong.
func selectKernel(setting string, vector *kernel, log *slog.Logger) *kernel {
	switch setting {
	case portable.name:
		return &portable
	case "":
	case vectorName:
		if vector == nil {
			log.Warn("VENN_KERNEL asks for a kernel that this processor or build lacks; using the portable one", "value", setting)
		}
	default:
		log.Warn("ignoring VENN_KERNEL: set it to portable or avx512-ifma, or leave it unset", "value", setting)
	}
	if vector == nil {
		return &portable
	}
	if vector.fingerprint() != knownFingerprint {
		log.Warn("the vector kernel failed its known-answer check; using the slower portable one", "kernel", vector.name)
		return &portable
	}
	return vector
}

// knownFingerprint is the portable kernel's fingerprint.
const knownFingerprint = "191b31cfa66639aa6e3d785dcc838c67b9339fd6d9519e2d19e6b57370ac0713"

// fingerprint chains all four operations over every lane and digests what they
// give, which includes the refusal of a point outside G1.
func (k *kernel) fingerprint() string {
	const n = 8
	msgs := make([][]byte, n)
	for i := range msgs {
		msgs[i] = []byte{byte(i)}
	}
	hashed, products := make([]bls12381.G1Affine, n), make([]bls12381.G1Affine, n)
	k.hash(hashed, []byte("venn/v1/known-answer"), msgs)
	scalar := sha256.Sum256(nil)
	k.mul(products, hashed, new(fr.Element).SetBytes(scalar[:]))

	var encoded []byte
	for i := range products {
		enc := products[i].Bytes()
		encoded = append(encoded, enc[:]...)
	}
	outside := [pointSize]byte{0: flagCompressed, pointSize - 1: 4} // on the curve, with x = 4
	decoded := make([]bls12381.G1Affine, n+1)
	good := k.decode(decoded, append(encoded, outside[:]...))

	digest := sha256.New()
	digest.Write([]byte{byte(good)})
	_, _, _, q := bls12381.Generators()
	k.pairer(&q)(decoded[:n], func(_ int, gt *[576]byte) { digest.Write(gt[:]) })
	return hex.EncodeToString(digest.Sum(nil))
}
