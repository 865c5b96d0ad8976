// Package curve does the per-item BLS12-381 arithmetic in bulk: many G1 points
// against one scalar or one G2 point.
//
// Two kernels give identical bytes: one on AVX-512 IFMA, and a portable one on
// gnark-crypto. Every function splits its slice over GOMAXPROCS goroutines, and
// stays on the calling goroutine when the slice is short.
package curve

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

const (
	pointSize = bls12381.SizeOfG1AffineCompressed
	maxDST    = 255

	// A goroutine takes whole vectors of points: at least minShare points, which
	// pay for starting it, and at most maxShare at a time, so that a core that is
	// slowed down holds up little.
	vector   = 8
	minShare = 16
	maxShare = 256
)

// HashToG1 hashes each message with the RFC 9380 suite
// BLS12381G1_XMD:SHA-256_SSWU_RO_. It panics if dst, which is meant to be a
// constant, is longer than 255 bytes.
func HashToG1(dst []byte, msgs [][]byte) []bls12381.G1Affine {
	if len(dst) > maxDST {
		panic("curve: the domain separation tag is longer than 255 bytes")
	}
	impl, out := active(), make([]bls12381.G1Affine, len(msgs))
	split(len(msgs), func(lo, hi int) { impl.hash(out[lo:hi], dst, msgs[lo:hi]) })
	return out
}

// Mul returns k times each point. The points must be in G1.
func Mul(points []bls12381.G1Affine, k *fr.Element) []bls12381.G1Affine {
	impl, out := active(), make([]bls12381.G1Affine, len(points))
	split(len(points), func(lo, hi int) { impl.mul(out[lo:hi], points[lo:hi], k) })
	return out
}

// Decode reads a run of 48-byte compressed points. It refuses the identity,
// any encoding that is not the canonical compressed one, and points outside
// G1. The error names the first bad point, counting from 0.
func Decode(compressed []byte) ([]bls12381.G1Affine, error) {
	if len(compressed)%pointSize != 0 {
		return nil, fmt.Errorf("%d bytes are not a whole number of %d-byte points", len(compressed), pointSize)
	}
	impl, out := active(), make([]bls12381.G1Affine, len(compressed)/pointSize)
	var firstBad atomic.Int64
	firstBad.Store(int64(len(out)))
	split(len(out), func(lo, hi int) {
		if firstBad.Load() < int64(lo) {
			return
		}
		if end := lo + impl.decode(out[lo:hi], compressed[lo*pointSize:hi*pointSize]); end < hi {
			lower(&firstBad, int64(end))
		}
	})
	if i := int(firstBad.Load()); i < len(out) {
		return nil, fmt.Errorf("point %d %s", i, fault(compressed[i*pointSize:][:pointSize]))
	}
	return out, nil
}

// lower sets v to the lesser of v and to.
func lower(v *atomic.Int64, to int64) {
	for old := v.Load(); to < old && !v.CompareAndSwap(old, to); {
		old = v.Load()
	}
}

// A Pairer pairs G1 points with one G2 point. It is safe for concurrent use.
type Pairer struct {
	pair pairFunc
}

// NewPairer precomputes the Miller loop's lines for q, which must be in G2.
func NewPairer(q *bls12381.G2Affine) *Pairer {
	return &Pairer{active().pairer(q)}
}

// Pair calls each with the index of every point and the encoding of its
// pairing, as gnark-crypto's Pair and GT.Bytes give it. The points must be in
// G1; the identity gives 1. Calls for different indices may be concurrent, and
// gt is valid only until the call returns.
func (p *Pairer) Pair(points []bls12381.G1Affine, each func(i int, gt *[576]byte)) {
	split(len(points), func(lo, hi int) {
		p.pair(points[lo:hi], func(i int, gt *[576]byte) { each(lo+i, gt) })
	})
}

// split calls work on ranges that together cover [0, n) once.
func split(n int, work func(lo, hi int)) {
	workers := max(1, min(runtime.GOMAXPROCS(0), n/minShare))
	share := min(maxShare, (n+workers*vector-1)/(workers*vector)*vector)
	var next atomic.Int64
	drain := func() {
		for {
			lo := int(next.Add(int64(share))) - share
			if lo >= n {
				return
			}
			work(lo, min(lo+share, n))
		}
	}
	var wg sync.WaitGroup
	for range workers - 1 {
		wg.Go(drain)
	}
	drain()
	wg.Wait()
}
