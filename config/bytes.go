package config

import (
	"errors"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// Bytes is a size. As a [pflag.Value] it reads 1024, 2GB or 1.5GiB, in any letter
// case: kB, MB, GB, TB and PB are powers of 1000, and KiB to PiB powers of 1024.
// The B may be left out, as in Kubernetes' 512Mi.
type Bytes int64

// byteUnits is in descending order of size.
var byteUnits = []struct {
	name string
	size Bytes
}{
	{"PiB", 1 << 50}, {"PB", 1e15}, {"TiB", 1 << 40}, {"TB", 1e12}, {"GiB", 1 << 30}, {"GB", 1e9},
	{"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"kB", 1e3}, {"B", 1},
}

var sizeSyntax = regexp.MustCompile(`^(\d{1,30}(?:\.\d{1,30})?) ?([A-Za-z]*)$`)

// Set parses text, dropping any fraction of a byte.
func (b *Bytes) Set(text string) error {
	if m := sizeSyntax.FindStringSubmatch(strings.TrimSpace(text)); m != nil {
		for _, unit := range byteUnits {
			if strings.EqualFold(m[2], unit.name) || strings.EqualFold(m[2]+"B", unit.name) {
				size, ok := multiply(m[1], int64(unit.size))
				if !ok {
					return errors.New("the size is too large; give less than 8192PiB")
				}
				*b = Bytes(size)
				return nil
			}
		}
	}
	return errors.New("expected a size such as 512MiB, 2GB or 1024")
}

// String returns the size in the largest unit that divides it.
func (b Bytes) String() string {
	for _, unit := range byteUnits {
		if b != 0 && b%unit.size == 0 {
			return strconv.FormatInt(int64(b/unit.size), 10) + unit.name
		}
	}
	return "0"
}

// Type names the value in a command's help.
func (Bytes) Type() string { return "size" }

// multiply returns the whole part of decimal × unit, and whether it fits.
func multiply(decimal string, unit int64) (int64, bool) {
	product, ok := new(big.Rat).SetString(decimal)
	if !ok {
		return 0, false
	}
	product.Mul(product, big.NewRat(unit, 1))
	whole := new(big.Int).Quo(product.Num(), product.Denom())
	return whole.Int64(), whole.IsInt64()
}
