package table

import (
	"bytes"
	"cmp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// charset is a text encoding. UTF-8 has no codec: it is checked, not converted.
type charset struct {
	name  string
	bom   string
	codec encoding.Encoding
}

// legacy reports whether c is a code page rather than a form of Unicode.
func (c charset) legacy() bool { return c.bom == "" }

var (
	utf8Charset = charset{"utf-8", "\xef\xbb\xbf", nil}
	utf16LE     = charset{"utf-16le", "\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}
	utf16BE     = charset{"utf-16be", "\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}
	// UTF-32LE comes before UTF-16LE, whose mark is a prefix of its own.
	unicodeCharsets = []charset{
		utf8Charset,
		{"utf-32le", "\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"utf-32be", "\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		utf16LE,
		utf16BE,
	}
)

// charsetAliases are names from Windows and Python that the indexes lack.
var charsetAliases = map[string]string{
	"utf-8-sig": "utf-8", "utf16": "utf-16", "utf-16-le": "utf-16le", "utf-16-be": "utf-16be", "utf-32": "utf-32le",
	"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "cp874": "windows-874",
	"latin-1": "latin1", "mac-roman": "macintosh", "macroman": "macintosh",
}

func lookupCharset(label string) (charset, error) {
	name := strings.ToLower(strings.TrimSpace(label))
	name = cmp.Or(charsetAliases[strings.ReplaceAll(name, "_", "-")], name)
	codec, err := htmlindex.Get(name)
	if err == nil {
		name, err = htmlindex.Name(codec)
	} else {
		codec, err = ianaindex.IANA.Encoding(name)
	}
	for _, c := range unicodeCharsets {
		if c.name == name {
			return c, nil
		}
	}
	if err != nil || codec == nil || codec == encoding.Replacement {
		return charset{}, suggestf(optionEncoding, "unknown encoding %q: use a name such as utf-8, utf-16le, "+
			"windows-1252, windows-1251, gbk, shift_jis or euc-kr", label)
	}
	return charset{name: name, codec: codec}, nil
}

// detectCharset believes a byte-order mark first and the user second. It never
// guesses a code page: the wrong one would change IDs without an error.
func detectCharset(head []byte, label string) (charset, error) {
	for _, c := range unicodeCharsets {
		if bytes.HasPrefix(head, []byte(c.bom)) {
			return c, nil
		}
	}
	if label != "" {
		return lookupCharset(label)
	}
	// Mostly-ASCII UTF-16 has a zero in every other byte.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch quarter := len(head) / 4; {
	case zeros[1] > quarter && zeros[0] <= zeros[1]/8:
		return utf16LE, nil
	case zeros[0] > quarter && zeros[1] <= zeros[0]/8:
		return utf16BE, nil
	}
	return utf8Charset, nil
}
