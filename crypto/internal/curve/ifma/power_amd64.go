//go:build !purego

package ifma

import (
	"math/big"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fp"
)

const (
	powerWindow = 5

	// One chain of squarings waits on its own carries; this many keep the
	// multipliers busy.
	powerChains = 4
)

// A powerStep squares some times and then multiplies by an odd power.
type powerStep struct{ squarings, power int }

// rootSteps is (p-3)/4 in sliding windows.
var rootSteps = func() (steps []powerStep) {
	e, squarings := new(big.Int).Rsh(fp.Modulus(), 2), 0
	for high := e.BitLen() - 1; high >= 0; high-- {
		squarings++
		if e.Bit(high) == 0 {
			continue
		}
		low, power := max(0, high-powerWindow+1), 0
		for e.Bit(low) == 0 {
			low++
		}
		for i := high; i >= low; i-- {
			power = power<<1 | int(e.Bit(i))
		}
		steps = append(steps, powerStep{squarings + high - low, power})
		high, squarings = low, 0
	}
	return append(steps, powerStep{squarings, 0})
}()

// inverseRoots raises each x to the power (p-3)/4. For a nonzero square that is
// the inverse of a square root.
func inverseRoots(xs []fe) {
	odd := make([][1 << (powerWindow - 1)]fe, min(len(xs), powerChains))
	for len(xs) > 0 {
		chains := xs[:min(len(xs), powerChains)]
		xs = xs[len(chains):]
		for i := range chains {
			odd[i][0] = chains[i]
			square(&chains[i], &chains[i])
		}
		for j := 1; j < len(odd[0]); j++ {
			for i := range chains {
				mul(&odd[i][j], &odd[i][j-1], &chains[i])
			}
		}
		for i := range chains {
			chains[i] = odd[i][rootSteps[0].power/2]
		}
		for _, step := range rootSteps[1:] {
			for range step.squarings {
				for i := range chains {
					square(&chains[i], &chains[i])
				}
			}
			for i := 0; step.power != 0 && i < len(chains); i++ {
				mul(&chains[i], &chains[i], &odd[i][step.power/2])
			}
		}
	}
}

// invertAll inverts each element with one exponentiation in all (Montgomery's
// trick). A 0 stays 0 and does not disturb the others.
func invertAll(xs []fe) {
	before, zeros := make([]fe, len(xs)+2), make([]uint64, len(xs))
	before[0] = *one
	for i := range xs {
		zeros[i] = xs[i].zeros()
		choose(&xs[i], one, &xs[i], zeros[i])
		mul(&before[i+1], &before[i], &xs[i])
	}
	// x^(p-2) = (x^((p-3)/4))⁴ · x
	product, inverse := &before[len(xs)], &before[len(xs)+1]
	*inverse = *product
	inverseRoots(before[len(xs)+1:])
	square(inverse, inverse)
	square(inverse, inverse)
	mul(inverse, inverse, product)
	for i := len(xs) - 1; i >= 0; i-- {
		mul(&before[i], &before[i], inverse)
		mul(inverse, inverse, &xs[i])
		choose(&xs[i], zero, &before[i], zeros[i])
	}
}
