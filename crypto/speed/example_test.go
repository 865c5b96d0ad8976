package speed_test

import (
	"fmt"

	"github.com/vennstream/venn/crypto/speed"
)

func ExamplePrimitives() {
	fmt.Println("kernel:", speed.Kernel())
	for _, p := range speed.Primitives() {
		fmt.Printf("%s: %v, %.1f times as fast as gnark-crypto\n", p.Name, p.Venn, float64(p.Reference)/float64(p.Venn))
	}
}

func ExamplePairingUnit() {
	fmt.Println(speed.PairingUnit() > 0)
	// Output: true
}
