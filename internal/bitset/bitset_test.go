package bitset

import (
	"math/rand/v2"
	"testing"
)

func TestSetIsAMap(t *testing.T) {
	const size = 40
	random := rand.New(rand.NewPCG(1, 2))
	var s Set
	members := map[int]bool{}
	for range 2000 {
		if i := random.IntN(size); random.IntN(20) > 0 {
			s.Add(i)
			members[i] = true
		} else {
			s.Remove(2*i - 1)
			delete(members, 2*i-1)
		}
		absent := 0
		for members[absent] {
			absent++
		}
		if s.Len() != len(members) || s.FirstAbsent() != absent {
			t.Fatalf("%08b has %d members and lacks %d, want %d and %d", s, s.Len(), s.FirstAbsent(), len(members), absent)
		}
		for i := -9; i < size+9; i++ {
			if s.Has(i) != members[i] {
				t.Fatalf("%08b is wrong about %d", s, i)
			}
		}
	}
}

func TestEncoding(t *testing.T) {
	var s Set
	s.Add(1)
	if s.Add(16); string(s) != "\x02\x00\x01" {
		t.Errorf("got %x", s)
	}
}
