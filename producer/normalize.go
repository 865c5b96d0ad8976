package producer

import "github.com/vennstream/venn/internal/recipe"

// Normalizer is a step that each part of an ID goes through, after it has been
// trimmed and put in NFC. All clients of a round must use the same ones.
//
// It may also be written as for the command: "COLUMN=STEP,STEP" gives steps to
// one column. What only describes a client's own spelling may differ between
// clients: "phone:US", "date:dmy" or "date:mdy", and Hashed in place of SHA256.
type Normalizer string

// The normalisers, in the order in which they apply. A column has at most one
// of the first four.
const (
	Email          Normalizer = recipe.Email          // lower case; for gmail.com, no dots and no +suffix
	Phone          Normalizer = recipe.Phone          // E.164
	Name           Normalizer = recipe.Name           // no case, accents, width, punctuation or spacing
	Date           Normalizer = recipe.Date           // YYYY-MM-DD
	Lower          Normalizer = recipe.Lower          // letters to lower case
	Digits         Normalizer = recipe.Digits         // keep only digits, as 0 to 9
	NoLeadingZeros Normalizer = recipe.NoLeadingZeros // 007 to 7, 000 to 0
	SHA256         Normalizer = recipe.SHA256         // the digest, in hex
	Hashed         Normalizer = recipe.Hashed         // the cell is that digest already, in hex or base64
)

func texts(normalizers []Normalizer) []string {
	values := make([]string, len(normalizers))
	for i, n := range normalizers {
		values[i] = string(n)
	}
	return values
}
