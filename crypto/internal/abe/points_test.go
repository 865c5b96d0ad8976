package abe

import (
	"bytes"
	"fmt"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

func TestPowersOfGAgreeWithGnark(t *testing.T) {
	exponents := []fr.Element{{}, fr.One(), fr.NewElement(255), fr.NewElement(256), *new(fr.Element).SetInt64(-1)}
	for i := range 20 {
		exponents = append(exponents, hashLabel(string(rune('a'+i))))
	}
	want := make([]bls.G1Affine, len(exponents))
	for i := range want {
		want[i].ScalarMultiplicationBase(toInt(&exponents[i]))
	}
	if !bytes.Equal(powersOfG(exponents), Compress(want)) {
		t.Fatal("the table gives other points")
	}
}

func TestProductsOfFewAndOfManyPoints(t *testing.T) {
	for _, n := range []int{1, 2, fewPoints, fewPoints + 1} {
		logs, exponents, points := make(fr.Vector, n), make(fr.Vector, n), make([]bls.G1Affine, n)
		for i := range n {
			logs[i], exponents[i] = hashLabel(fmt.Sprint("point", i/2)), hashLabel(fmt.Sprint("exponent", i/2)) // so that terms repeat
			points[i].ScalarMultiplicationBase(toInt(&logs[i]))
		}
		log := logs.InnerProduct(exponents)
		if got := product(points, exponents); !got.Equal(new(bls.G1Affine).ScalarMultiplicationBase(toInt(&log))) {
			t.Errorf("the product of %d points is wrong", n)
		}
	}
}
