package abe

import (
	"bytes"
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
