package speed

import (
	"runtime"
	"slices"
	"testing"
	"time"
)

func TestPrimitives(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	measured := primitives(0)
	if got := runtime.GOMAXPROCS(0); got != 3 {
		t.Errorf("GOMAXPROCS is %d afterwards", got)
	}
	var names []string
	for _, p := range measured {
		names = append(names, p.Name)
		if p.Venn <= 0 || p.Reference <= 0 {
			t.Errorf("%s was not measured: %v and %v", p.Name, p.Venn, p.Reference)
		}
	}
	if !slices.Equal(names, []string{"pairing", "hash to G1", "multiplication", "decoding"}) {
		t.Errorf("got %q", names)
	}
}

func TestCompareAlternatesAndAverages(t *testing.T) {
	kernelCalls, referenceCalls := 0, 0
	p := compare("name", time.Millisecond, func() { kernelCalls++ }, func(i int) time.Duration {
		if referenceCalls/referencePoints != kernelCalls-1 {
			t.Fatal("the two sides do not take turns")
		}
		referenceCalls++
		return time.Duration(2 * i)
	})
	if p.Name != "name" || p.Reference != referencePoints-1 {
		t.Errorf("got %+v", p)
	}
}
