package curve

import (
	"log/slog"
	"os"
	"strings"
	"testing"

	bls12381 "github.com/consensys/gnark-crypto/ecc/bls12-381"
	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"
)

func TestKernelInUse(t *testing.T) {
	want := vectorName
	if vectorKernel() == nil || os.Getenv("VENN_KERNEL") == "portable" {
		want = "portable"
	}
	if got := Kernel(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestKnownFingerprint(t *testing.T) {
	onEachKernel(t, func(t *testing.T) {
		if got := active().fingerprint(); got != knownFingerprint {
			t.Errorf("got %s", got)
		}
	})
}

func TestSelectKernel(t *testing.T) {
	// A stand-in for the vector kernel lets this run on any processor.
	standIn := func(damage func(k *kernel)) *kernel {
		k := portable
		k.name = vectorName
		damage(&k)
		return &k
	}
	sound := standIn(func(*kernel) {})
	wrongHash := standIn(func(k *kernel) {
		k.hash = func(out []bls12381.G1Affine, dst []byte, msgs [][]byte) {
			portableHash(out, dst, msgs)
			out[7].Neg(&out[7])
		}
	})
	wrongMul := standIn(func(k *kernel) {
		k.mul = func(out, points []bls12381.G1Affine, _ *fr.Element) { copy(out, points) }
	})
	laxDecode := standIn(func(k *kernel) {
		k.decode = func(out []bls12381.G1Affine, compressed []byte) int {
			portableDecode(out, compressed)
			return len(out)
		}
	})
	wrongPairing := standIn(func(k *kernel) {
		k.pairer = func(q *bls12381.G2Affine) pairFunc { return portablePairer(new(bls12381.G2Affine).Neg(q)) }
	})
	for name, c := range map[string]struct {
		setting       string
		vector        *kernel
		want, warning string
	}{
		"default":          {"", sound, vectorName, ""},
		"no IFMA":          {"", nil, "portable", ""},
		"forced portable":  {"portable", sound, "portable", ""},
		"named":            {vectorName, sound, vectorName, ""},
		"named but absent": {vectorName, nil, "portable", "lacks"},
		"unknown value":    {"fast", sound, vectorName, "ignoring VENN_KERNEL"},
		"wrong hash":       {"", wrongHash, "portable", "known-answer"},
		"wrong product":    {"", wrongMul, "portable", "known-answer"},
		"lax decoding":     {"", laxDecode, "portable", "known-answer"},
		"wrong pairing":    {vectorName, wrongPairing, "portable", "known-answer"},
	} {
		var log strings.Builder
		got := selectKernel(c.setting, c.vector, slog.New(slog.NewTextHandler(&log, nil)))
		warned := strings.Contains(log.String(), "level=WARN")
		if got.name != c.want || warned != (c.warning != "") || !strings.Contains(log.String(), c.warning) {
			t.Errorf("%s: got %s and the log %q", name, got.name, log.String())
		}
	}
}
