package curve

import (
	"bytes"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

func withFlags(flags byte, x *big.Int) []byte {
	enc := x.FillBytes(make([]byte, pointSize))
	enc[0] |= flags
	return enc
}

// pointOfOrder returns a curve point of order l, a prime factor of the cofactor.
func pointOfOrder(l int64) bls12381.G1Affine {
	n := new(big.Int).Add(fp.Modulus(), new(big.Int).SetUint64(0xd201000000010000)) // points on the curve
	for new(big.Int).Mod(n, big.NewInt(l)).Sign() == 0 {
		n.Div(n, big.NewInt(l))
	}
	for x := uint64(1); ; x++ {
		p := bls12381.G1Affine{X: fp.NewElement(x), Y: fp.NewElement(x*x*x + 4)}
		if p.Y.Sqrt(&p.Y) == nil {
			continue
		}
		var sum bls12381.G1Jac // ScalarMultiplication is only for points of G1
		for bit := n.BitLen() - 1; bit >= 0; bit-- {
			if sum.DoubleAssign(); n.Bit(bit) == 1 {
				sum.AddMixed(&p)
			}
		}
		if !p.FromJacobian(&sum).IsInfinity() {
			return p
		}
	}
}

// isomorphicX returns an x that is not on the curve, but for which the failed
// square root gives the image (xk², yk³) of a point of G1 on an isomorphic curve.
// The subgroup test alone would pass it. It needs k⁶ = -4/(y² + x³).
func isomorphicX() *big.Int {
	for n := int64(1); ; n++ {
		p := new(bls12381.G1Affine).ScalarMultiplicationBase(big.NewInt(n))
		var k6, k2, yy fp.Element
		k6.Square(&p.X).Mul(&k6, &p.X).Add(&k6, yy.Square(&p.Y))
		k6.Div(new(fp.Element).SetInt64(-4), &k6)
		if k6.Legendre() == 1 && k2.Cbrt(&k6) != nil {
			return k2.Mul(&k2, &p.X).BigInt(new(big.Int))
		}
	}
}

type badPoint struct {
	enc   []byte
	fault string
}

func badPoints() map[string]badPoint {
	const (
		form     = "is not in compressed form"
		identity = "is marked as the identity"
		modulus  = "has a coordinate that is not below the field's modulus"
		curve    = "is not on the curve"
		subgroup = "is not in the prime-order subgroup"
	)
	// A point of G1 whose x + p still fits beside the flags.
	var good bls12381.G1Affine
	var x, alias *big.Int
	for k := int64(1); alias == nil || alias.BitLen() > 381; k++ {
		x = good.ScalarMultiplicationBase(big.NewInt(k)).X.BigInt(new(big.Int))
		alias = new(big.Int).Add(x, fp.Modulus())
	}
	bad := map[string]badPoint{
		"zeros":          {make([]byte, pointSize), form},
		"flags 000":      {withFlags(0x00, x), form},
		"flags 001":      {withFlags(0x20, x), form},
		"flags 010":      {withFlags(0x40, x), form},
		"flags 011":      {withFlags(0x60, x), form},
		"flags 110":      {withFlags(0xc0, x), identity},
		"flags 111":      {withFlags(0xe0, x), identity},
		"identity":       {withFlags(0xc0, new(big.Int)), identity},
		"x + p":          {withFlags(0x80, alias), modulus},
		"x = p":          {withFlags(0x80, fp.Modulus()), modulus},
		"x all ones":     {append([]byte{0x9f}, bytes.Repeat([]byte{0xff}, pointSize-1)...), modulus},
		"x = 1":          {withFlags(0x80, big.NewInt(1)), curve},
		"another curve":  {withFlags(0x80, isomorphicX()), curve},
		"x = 0":          {withFlags(0x80, new(big.Int)), subgroup},
		"x = 0, other y": {withFlags(0xa0, new(big.Int)), subgroup},
		"x = 4":          {withFlags(0x80, big.NewInt(4)), subgroup},
	}
	for _, l := range []int64{3, 11, 10177, 859267, 52437899} {
		small := pointOfOrder(l)
		bad[fmt.Sprint("order ", l)] = badPoint{encode([]bls12381.G1Affine{small}), subgroup}
		bad[fmt.Sprint("order r times ", l)] = badPoint{encode([]bls12381.G1Affine{*small.Add(&small, &good)}), subgroup}
	}
	return bad
}

func TestDecodeNamesOneBadPoint(t *testing.T) {
	valid, bad := encode(randomPoints(seeded(6), 10)), badPoints()
	onEachKernel(t, func(t *testing.T) {
		for name, b := range bad {
			for i := range len(valid) / pointSize {
				input := slices.Clone(valid)
				copy(input[i*pointSize:], b.enc)
				points, err := Decode(input)
				if want := fmt.Sprintf("point %d %s", i, b.fault); points != nil || err == nil || err.Error() != want {
					t.Errorf("%s: got %v, want %s", name, err, want)
				}
			}
		}
	})
}

func TestDecodeNamesTheFirstBadPoint(t *testing.T) {
	valid, bad := bytes.Repeat(encode(randomPoints(seeded(7), 6)), 100), badPoints()
	onEachKernel(t, func(t *testing.T) {
		for _, first := range []int{3, 255, 256, 520} {
			// The later faults are the quicker ones to find.
			input := slices.Clone(valid)
			for i := first + 1; i < len(valid)/pointSize; i++ {
				copy(input[i*pointSize:], bad["identity"].enc)
			}
			copy(input[first*pointSize:], bad["order 11"].enc)
			if _, err := Decode(input); err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("point %d ", first)) {
				t.Errorf("got %v, want point %d", err, first)
			}
		}
	})
}

func TestDecodeRefusesAPartialPoint(t *testing.T) {
	valid := encode(randomPoints(seeded(8), 2))
	for _, n := range []int{1, pointSize - 1, pointSize + 1} {
		if _, err := Decode(valid[:n]); err == nil || !strings.Contains(err.Error(), "whole number") {
			t.Errorf("%d bytes: got %v", n, err)
		}
	}
}

// FuzzKernels gives the same bytes to both kernels, as points, a message and a scalar.
func FuzzKernels(f *testing.F) {
	valid := encode(randomPoints(seeded(9), 2))
	f.Add(valid)
	for _, b := range badPoints() {
		f.Add(slices.Concat(valid, b.enc))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		results := func(name string) string {
			use(t, name)
			points, err := Decode(data[:len(data)/pointSize*pointSize])
			points = append(points, HashToG1(testDST, [][]byte{data})...)
			return fmt.Sprintf("%v %x %x", err, encode(points), encode(Mul(points, new(fr.Element).SetBytes(data))))
		}
		if got, want := results(vectorName), results(portable.name); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}
