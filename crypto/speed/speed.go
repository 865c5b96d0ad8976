// Package speed times Venn's curve arithmetic on this machine, beside
// gnark-crypto's.
package speed

import (
	"encoding/binary"
	"math/big"
	"runtime"
	"slices"
	"time"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/curve"
)

const (
	kernelPoints    = 256 // points in one timed call of the kernel
	referencePoints = 32  // points in one timed run of gnark-crypto
	primitiveBudget = 700 * time.Millisecond
	unitBudget      = 300 * time.Millisecond
)

var domain = []byte("venn/v1/speed")

// Kernel names the curve arithmetic in use: "avx512-ifma" or "portable".
func Kernel() string { return curve.Kernel() }

// A Primitive is the median time that one operation takes for one item on one
// core, with the kernel in use and with gnark-crypto.
type Primitive struct {
	Name            string
	Venn, Reference time.Duration
}

// Primitives measures the pairing, hashing to G1, multiplication and decoding,
// in that order. It takes about 3 seconds, and sets GOMAXPROCS to 1 meanwhile:
// call it while the program is otherwise idle.
func Primitives() []Primitive { return primitives(primitiveBudget) }

func primitives(budget time.Duration) []Primitive {
	if procs := runtime.GOMAXPROCS(1); procs > 1 {
		defer runtime.GOMAXPROCS(procs)
	}
	s := newSample(kernelPoints)
	pairer, scalar := curve.NewPairer(&s.q), s.k.BigInt(new(big.Int))
	var p bls12381.G1Affine
	return []Primitive{
		compare("pairing", budget,
			func() { pairer.Pair(s.points, func(int, *[576]byte) {}) },
			s.pairFixedQ),
		compare("hash to G1", budget,
			func() { curve.HashToG1(domain, s.msgs) },
			timed(func(i int) { must(bls12381.HashToG1(s.msgs[i], domain)) })),
		compare("multiplication", budget,
			func() { curve.Mul(s.points, &s.k) },
			timed(func(i int) { p.ScalarMultiplication(&s.points[i], scalar) })),
		compare("decoding", budget,
			func() { must(curve.Decode(s.encoded)) },
			timed(func(i int) { must(p.SetBytes(s.encoded[i*bls12381.SizeOfG1AffineCompressed:])) })),
	}
}

// PairingUnit measures the median time of one call of gnark-crypto's
// PairFixedQ, the unit in which Venn's speed is stated. It takes about 0.3 seconds.
func PairingUnit() time.Duration {
	s := newSample(referencePoints)
	var times []time.Duration
	for start := time.Now(); len(times) == 0 || time.Since(start) < unitBudget; {
		// Single calls, of which other load on the machine interrupts few.
		times = append(times, s.pairFixedQ(len(times)%referencePoints))
	}
	return median(times)
}

// compare alternates the two sides, so that a change in the machine's load or
// clock falls on both.
func compare(name string, budget time.Duration, kernel func(), reference func(i int) time.Duration) Primitive {
	var ours, theirs []time.Duration
	for start := time.Now(); len(ours) == 0 || time.Since(start) < budget; {
		begin := time.Now()
		kernel()
		ours = append(ours, time.Since(begin)/kernelPoints)
		theirs = append(theirs, mean(reference))
	}
	return Primitive{name, median(ours), median(theirs)}
}

func timed(op func(i int)) func(i int) time.Duration {
	return func(i int) time.Duration {
		start := time.Now()
		op(i)
		return time.Since(start)
	}
}

func mean(reference func(i int) time.Duration) time.Duration {
	var sum time.Duration
	for i := range referencePoints {
		sum += reference(i)
	}
	return sum / referencePoints
}

func median(times []time.Duration) time.Duration {
	slices.Sort(times)
	return times[len(times)/2]
}

// must stops on an error, which the sample's valid inputs cannot cause.
func must[T any](_ T, err error) {
	if err != nil {
		panic(err)
	}
}

type lines = [2][len(bls12381.LoopCounter) - 1]bls12381.LineEvaluationAff

// A sample is valid input for every primitive.
type sample struct {
	msgs    [][]byte
	points  []bls12381.G1Affine
	encoded []byte
	k       fr.Element
	q       bls12381.G2Affine
	lines   lines
}

func newSample(n int) *sample {
	s := new(sample)
	for i := range n {
		s.msgs = append(s.msgs, binary.BigEndian.AppendUint64(make([]byte, 56), uint64(i)))
	}
	s.points = curve.HashToG1(domain, s.msgs)
	for i := range s.points {
		enc := s.points[i].Bytes()
		s.encoded = append(s.encoded, enc[:]...)
	}
	s.k.SetBytes(s.encoded[:fr.Bytes])
	s.q.ScalarMultiplicationBase(s.k.BigInt(new(big.Int)))
	s.lines = bls12381.PrecomputeLines(s.q)
	return s
}

// pairFixedQ times one call, without the copy of the lines that it overwrites.
func (s *sample) pairFixedQ(i int) time.Duration {
	scratch := []lines{s.lines}
	start := time.Now()
	must(bls12381.PairFixedQ(s.points[i:i+1], scratch))
	return time.Since(start)
}
