package curve

import (
	"crypto/sha256"
	"encoding/hex"
	"flag"
	"slices"
	"strings"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

var (
	pairingCount = flag.Int("pairings", 300, "how many random pairings TestRandomPairings compares")
	pairingSeed  = flag.Uint64("seed", 1, "the seed of TestRandomPairings")
)

// The vectors are those of RFC 9380, appendix J.9.1.
func TestRFC9380(t *testing.T) {
	dst := []byte("QUUX-V01-CS02-with-BLS12381G1_XMD:SHA-256_SSWU_RO_")
	vectors := []struct{ msg, x, y string }{
		{"",
			"052926add2207b76ca4fa57a8734416c8dc95e24501772c814278700eed6d1e4e8cf62d9c09db0fac349612b759e79a1",
			"08ba738453bfed09cb546dbb0783dbb3a5f1f566ed67bb6be0e8c67e2e81a4cc68ee29813bb7994998f3eae0c9c6a265"},
		{"abc",
			"03567bc5ef9c690c2ab2ecdf6a96ef1c139cc0b2f284dca0a9a7943388a49a3aee664ba5379a7655d3c68900be2f6903",
			"0b9c15f3fe6e5cf4211f346271d7b01c8f3b28be689c8429c85b67af215533311f0b8dfaaa154fa6b88176c229f2885d"},
		{"abcdef0123456789",
			"11e0b079dea29a68f0383ee94fed1b940995272407e3bb916bbf268c263ddd57a6a27200a784cbc248e84f357ce82d98",
			"03a87ae2caf14e8ee52e51fa2ed8eefe80f02457004ba4d486d6aa1f517c0889501dc7413753f9599b099ebcbbd2d709"},
		{"q128_" + strings.Repeat("q", 128),
			"15f68eaa693b95ccb85215dc65fa81038d69629f70aeee0d0f677cf22285e7bf58d7cb86eefe8f2e9bc3f8cb84fac488",
			"1807a1d50c29f430b8cafc4f8638dfeeadf51211e1602a5f184443076715f91bb90a48ba1e370edce6ae1062f5e6dd38"},
		{"a512_" + strings.Repeat("a", 512),
			"082aabae8b7dedb0e78aeb619ad3bfd9277a2f77ba7fad20ef6aabdc6c31d19ba5a6d12283553294c1825c4b3ca2dcfe",
			"05b84ae5a942248eea39e1d91030458c40153f3b654ab7872d779ad1e942856a20c438e8d99bc8abfbf74729ce1f7ac8"},
	}
	var msgs [][]byte
	for _, v := range vectors {
		msgs = append(msgs, []byte(v.msg))
	}
	onEachKernel(t, func(t *testing.T) {
		for i, p := range HashToG1(dst, msgs) {
			if raw := p.RawBytes(); hex.EncodeToString(raw[:]) != vectors[i].x+vectors[i].y {
				t.Errorf("vector %d: got %x", i, raw)
			}
		}
	})
}

// Tokens and keys derive from the pairing's bytes, so a change in which power of
// the pairing gnark-crypto computes, or in its encoding, must not pass unseen.
func TestPairingOfGenerators(t *testing.T) {
	const want = "300e47c99502f3af33ad2080847d528cabd90365a90ab98bc174565c27928591"
	_, _, g1, g2 := bls12381.Generators()
	onEachKernel(t, func(t *testing.T) {
		digest := sha256.Sum256(pairAll(NewPairer(&g2), []bls12381.G1Affine{g1})[0][:])
		if got := hex.EncodeToString(digest[:]); got != want {
			t.Errorf("SHA-256 of e(g1, g2) = %s", got)
		}
	})
}

func TestRandomPairings(t *testing.T) {
	const pointsPerQ = 250
	use(t, vectorName)
	rng := seeded(*pairingSeed)
	_, _, g1, _ := bls12381.Generators()
	for done := 0; done < *pairingCount; done += pointsPerQ {
		scalars := make([]fr.Element, min(pointsPerQ, *pairingCount-done))
		for i := range scalars {
			scalars[i].SetBigInt(randomInt(rng))
		}
		points, q := bls12381.BatchScalarMultiplicationG1(&g1, scalars), randomG2(rng)
		if !slices.Equal(pairAll(NewPairer(q), points), referencePairings(t, points, q)) {
			t.Fatalf("seed %d: a difference among the pairings from %d on", *pairingSeed, done)
		}
	}
	t.Logf("seed %d: %d pairings, no difference", *pairingSeed, *pairingCount)
}
