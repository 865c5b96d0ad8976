package producer

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"

	"github.com/vennstream/venn/internal/bitset"
)

// placeholders are what programs write for no value, in their own letter case:
// Null and Nan are names. A set must be the same set when a later release
// publishes it again, so this list cannot change within a manifest version.
var placeholders = func() map[string]bool {
	const nilUUID = "00000000-0000-0000-0000-000000000000"
	words := strings.Fields(`NULL null (null) (NULL) <null> <NULL> [NULL] <nil> \N NaN NaT None undefined N/A n/a <NA> (blank)
		#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR!`)
	words = append(words, nilUUID, "{"+nilUUID+"}", strings.ReplaceAll(nilUUID, "-", ""))
	digests := []string{ // of the empty string: MD5, SHA-1, SHA-512
		"d41d8cd98f00b204e9800998ecf8427e",
		"da39a3ee5e6b4b0d3255bfef95601890afd80709",
		"cf83e1357eefb8bdf1542850d66d8007d620e4050b5715dc83f4a921d36ce9ce47d0d13c5d85f2b0ff8318d2877eec2f63b931bd47417a81a538327af927da3e",
	}
	for _, word := range append([]string{"", "nan", "none"}, words...) {
		sum := sha256.Sum256([]byte(word))
		digests = append(digests, hex.EncodeToString(sum[:]))
	}
	for _, digest := range digests {
		sum, _ := hex.DecodeString(digest)
		words = append(words, digest, strings.ToUpper(digest))
		words = append(words, base64.StdEncoding.EncodeToString(sum), base64.RawURLEncoding.EncodeToString(sum))
	}
	set := map[string]bool{}
	for _, word := range words {
		set[word] = true
	}
	return set
}()

// placeholderLengths spares most cells the look-up.
var placeholderLengths = func() (lengths bitset.Set) {
	for word := range placeholders {
		lengths.Add(len(word))
	}
	return lengths
}()

func isPlaceholder(cell string) bool { return placeholderLengths.Has(len(cell)) && placeholders[cell] }
