// Package ascii recognises the plain text that most cells are, so that checks for what
// else a cell may hold can be passed over.
package ascii

// Printable reports whether every byte is a space or a visible ASCII character.
func Printable[T string | []byte](text T) bool {
	const ones, highBits = 0x0101010101010101, 0x8080808080808080
	for ; len(text) >= 8; text = text[8:] {
		word := uint64(text[0]) | uint64(text[1])<<8 | uint64(text[2])<<16 | uint64(text[3])<<24 |
			uint64(text[4])<<32 | uint64(text[5])<<40 | uint64(text[6])<<48 | uint64(text[7])<<56
		// Taking a space from a control character, or adding one to DEL, sets the high bit.
		if (word|(word-' '*ones)|(word+ones))&highBits != 0 {
			return false
		}
	}
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}
