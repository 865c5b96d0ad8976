package picture

import "github.com/vennstream/venn/internal/overlap"

// region is the IDs that just some of the clients hold. It has a bit for each of those.
type region uint64

// regionsOf works out the regions of two or three clients from the table. It leaves out
// each that rests on a figure which the table hides or lacks.
func regionsOf(t *overlap.Table) map[region]overlap.Figure {
	regions := map[region]overlap.Figure{}
	// derive notes a region as a figure, with some exact ones taken off.
	derive := func(r region, from overlap.Figure, less int) {
		if n := from.N - less; !from.Hidden() && n >= 0 {
			regions[r] = overlap.Shown(n, from.Bound, t.MinCount)
		}
	}
	if len(t.Clients) == 2 {
		both := t.Pair(0, 1)
		regions[0b11] = both
		if !both.Hidden() {
			derive(0b01, t.Sizes[0], both.N)
			derive(0b10, t.Sizes[1], both.N)
		}
		return regions
	}
	if len(t.HeldBy) == 0 || t.HeldBy[2].Hidden() {
		return regions
	}
	all := t.HeldBy[2]
	regions[0b111] = all
	for a := range 3 {
		b, c := (a+1)%3, (a+2)%3
		derive(1<<a|1<<b, t.Pair(a, b), all.N)
		if ab, ac := t.Pair(a, b), t.Pair(a, c); !ab.Hidden() && !ac.Hidden() {
			derive(1<<a, t.Sizes[a], ab.N+ac.N-all.N)
		}
	}
	return regions
}
