package curve

import (
	"bytes"
	"fmt"
	"math/big"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

var testDST = []byte("venn/test")

// lengths are the slice lengths around one and two vectors.
const lengths = 18

// onEachKernel runs test with each kernel behind the package's functions.
func onEachKernel(t *testing.T, test func(t *testing.T)) {
	for _, name := range []string{portable.name, vectorName} {
		t.Run(name, func(t *testing.T) {
			use(t, name)
			test(t)
		})
	}
}

func use(tb testing.TB, name string) {
	k, before := &portable, active
	if name == vectorName {
		if k = vectorKernel(); k == nil {
			tb.Skip("this processor or build has no AVX-512 IFMA")
		}
	}
	active = func() *kernel { return k }
	tb.Cleanup(func() { active = before })
}

func seeded(seed uint64) *rand.ChaCha8 {
	return rand.NewChaCha8([32]byte(fmt.Appendf(nil, "%032d", seed)))
}

func randomBytes(rng *rand.ChaCha8, n int) []byte {
	b := make([]byte, n)
	_, _ = rng.Read(b) // never fails
	return b
}

func randomInt(rng *rand.ChaCha8) *big.Int { return new(big.Int).SetBytes(randomBytes(rng, 40)) }

func randomPoints(rng *rand.ChaCha8, n int) []bls12381.G1Affine {
	points := make([]bls12381.G1Affine, n)
	for i := range points {
		points[i].ScalarMultiplicationBase(randomInt(rng))
	}
	return points
}

func randomG2(rng *rand.ChaCha8) *bls12381.G2Affine {
	return new(bls12381.G2Affine).ScalarMultiplicationBase(randomInt(rng))
}

func encode(points []bls12381.G1Affine) (out []byte) {
	for i := range points {
		enc := points[i].Bytes()
		out = append(out, enc[:]...)
	}
	return out
}

func pairAll(p *Pairer, points []bls12381.G1Affine) [][576]byte {
	out := make([][576]byte, len(points))
	p.Pair(points, func(i int, gt *[576]byte) { out[i] = *gt })
	return out
}

func referenceHashes(t *testing.T, dst []byte, msgs [][]byte) (out []bls12381.G1Affine) {
	for _, msg := range msgs {
		p, err := bls12381.HashToG1(msg, dst)
		if err != nil {
			t.Fatal(err)
		}
		out = append(out, p)
	}
	return out
}

func referenceProducts(points []bls12381.G1Affine, k *big.Int) []bls12381.G1Affine {
	out := make([]bls12381.G1Affine, len(points))
	for i := range points {
		out[i].ScalarMultiplication(&points[i], new(big.Int).Mod(k, fr.Modulus()))
	}
	return out
}

func referencePairings(t *testing.T, points []bls12381.G1Affine, q *bls12381.G2Affine) (out [][576]byte) {
	for i := range points {
		gt, err := bls12381.Pair(points[i:i+1], []bls12381.G2Affine{*q})
		if err != nil {
			t.Fatal(err)
		}
		out = append(out, gt.Bytes())
	}
	return out
}

func TestEveryLength(t *testing.T) {
	rng := seeded(1)
	// 300 points take more than one goroutine and more than one share.
	points, k, q := randomPoints(rng, 300), randomInt(rng), randomG2(rng)
	msgs, sizes := make([][]byte, len(points)), []int{100, len(points)}
	for i := range msgs {
		msgs[i] = randomBytes(rng, i)
	}
	for n := range lengths {
		sizes = append(sizes, n)
	}
	hashes, products, pairings := referenceHashes(t, testDST, msgs), referenceProducts(points, k), referencePairings(t, points, q)
	onEachKernel(t, func(t *testing.T) {
		pairer := NewPairer(q)
		for _, n := range sizes {
			if !slices.Equal(HashToG1(testDST, msgs[:n]), hashes[:n]) {
				t.Errorf("HashToG1 differs for %d messages", n)
			}
			if !slices.Equal(Mul(points[:n], new(fr.Element).SetBigInt(k)), products[:n]) {
				t.Errorf("Mul differs for %d points", n)
			}
			if got, err := Decode(encode(points[:n])); err != nil || !slices.Equal(got, points[:n]) {
				t.Errorf("Decode differs for %d points: %v", n, err)
			}
			if !slices.Equal(pairAll(pairer, points[:n]), pairings[:n]) {
				t.Errorf("Pair differs for %d points", n)
			}
		}
	})
}

func TestHashDomainLengths(t *testing.T) {
	msgs := [][]byte{nil, []byte("item")}
	onEachKernel(t, func(t *testing.T) {
		for _, n := range []int{1, 21, 22, maxDST} {
			dst := bytes.Repeat([]byte{'d'}, n)
			if !slices.Equal(HashToG1(dst, msgs), referenceHashes(t, dst, msgs)) {
				t.Errorf("differs for a tag of %d bytes", n)
			}
		}
		defer func() {
			if recover() == nil {
				t.Error("a tag of 256 bytes was accepted")
			}
		}()
		HashToG1(make([]byte, maxDST+1), nil)
	})
}

// The scalars a + b·x², for small a and b, are the ones whose last additions can
// meet equal points, opposite points or the identity.
func TestMulEdgeScalars(t *testing.T) {
	points := append(randomPoints(seeded(2), 1), bls12381.G1Affine{})
	xx := new(big.Int).SetUint64(0xd201000000010000)
	xx.Mul(xx, xx)
	scalars := []*big.Int{new(big.Int).Rsh(fr.Modulus(), 1)}
	for _, bit := range []uint{64, 127, 128, 254} {
		scalars = append(scalars, new(big.Int).Lsh(big.NewInt(1), bit))
	}
	for b := int64(-30); b <= 30; b++ {
		for _, a := range []int64{0, 1, -1, 2, -2, b, -b, 2 * b, 30, -30} {
			k := big.NewInt(b)
			scalars = append(scalars, k.Add(k.Mul(k, xx), big.NewInt(a)))
		}
	}
	onEachKernel(t, func(t *testing.T) {
		for _, k := range scalars {
			if !slices.Equal(Mul(points, new(fr.Element).SetBigInt(k)), referenceProducts(points, k)) {
				t.Errorf("differs for k = %v", k)
			}
		}
	})
}

func TestIdentityAmongPoints(t *testing.T) {
	rng := seeded(3)
	points, k, q := randomPoints(rng, lengths), randomInt(rng), randomG2(rng)
	points[0], points[11] = bls12381.G1Affine{}, bls12381.G1Affine{}
	one := new(bls12381.GT).SetOne().Bytes()
	onEachKernel(t, func(t *testing.T) {
		if got := pairAll(NewPairer(q), points); got[11] != one || !slices.Equal(got, referencePairings(t, points, q)) {
			t.Error("Pair differs")
		}
		if got := pairAll(NewPairer(new(bls12381.G2Affine)), points[:2]); got[0] != one || got[1] != one {
			t.Error("pairing with the identity of G2 is not 1")
		}
		if !slices.Equal(Mul(points, new(fr.Element).SetBigInt(k)), referenceProducts(points, k)) {
			t.Error("Mul differs")
		}
	})
}

func TestPairerIsShared(t *testing.T) {
	rng := seeded(4)
	points, q := randomPoints(rng, lengths), randomG2(rng)
	want := referencePairings(t, points, q)
	onEachKernel(t, func(t *testing.T) {
		pairer := NewPairer(q)
		var wg sync.WaitGroup
		for from := range 4 {
			wg.Go(func() {
				if !slices.Equal(pairAll(pairer, points[from:]), want[from:]) {
					t.Errorf("differs from point %d on", from)
				}
			})
		}
		wg.Wait()
	})
}

func TestSplitCoversEachIndexOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, procs := range []int{1, 2, 7} {
		runtime.GOMAXPROCS(procs)
		for _, n := range []int{0, 1, 63, 64, 65, 255, 256, 257, 4097} {
			seen := make([]atomic.Int32, n)
			split(n, func(lo, hi int) {
				for i := lo; i < hi; i++ {
					seen[i].Add(1)
				}
			})
			for i := range seen {
				if got := seen[i].Load(); got != 1 {
					t.Fatalf("%d goroutines, %d points: index %d visited %d times", procs, n, i, got)
				}
			}
		}
	}
}

func BenchmarkKernels(b *testing.B) {
	rng := seeded(5)
	points, k, q := randomPoints(rng, 2048), new(fr.Element).SetBigInt(randomInt(rng)), randomG2(rng)
	encoded := encode(points)
	msgs := slices.Collect(slices.Chunk(encoded, pointSize))
	for _, name := range []string{vectorName, portable.name} {
		for _, n := range []int{100, len(points)} {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				use(b, name)
				pairer := NewPairer(q)
				run := func(name string, op func()) {
					b.Run(name, func(b *testing.B) {
						for b.Loop() {
							op()
						}
						b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/point")
					})
				}
				run("pair", func() { pairer.Pair(points[:n], func(int, *[576]byte) {}) })
				run("hash", func() { HashToG1(testDST, msgs[:n]) })
				run("mul", func() { Mul(points[:n], k) })
				run("decode", func() { _, _ = Decode(encoded[:n*pointSize]) })
			})
		}
	}
}
