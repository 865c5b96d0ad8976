package recipe

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

func lower(s string) string {
	// A capital sigma has two small forms, which must meet.
	return norm.NFC.String(strings.Map(func(r rune) rune {
		if r == 'ς' {
			return 'σ'
		}
		return unicode.ToLower(r)
	}, s))
}

// asciiDigit maps a decimal digit of any script to ASCII, and drops all else.
// Unicode lays digits out in runs of ten from zero.
func asciiDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return -1
	}
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return '0' + (r-zero)%10
}

// plain undoes what typing and exporting do to a value of any kind: invisible
// characters, wide forms, and the quotes that keep a spreadsheet off it.
func plain(s string) string {
	s = Trim(norm.NFKC.String(strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, s)))
	if inner, ok := strings.CutPrefix(s, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(s, "'")
}

// email follows Unified ID 2.0, so that its hashes match.
func email(s string) (string, Doubt) {
	s = lower(plain(s))
	user, domain, _ := strings.Cut(s, "@")
	if domain == "gmail.com" {
		user, _, _ = strings.Cut(user, "+")
		user = strings.ReplaceAll(user, ".", "")
		s = user + "@" + domain
	}
	if user == "" || domain == "" || strings.ContainsAny(domain, "@,;>") || strings.HasSuffix(domain, ".") || strings.ContainsFunc(s, unicode.IsSpace) {
		return "", Unreadable
	}
	return s, None
}

// accents are the marks that writers leave out. Other marks, such as the vowel
// signs of Indic scripts and the voicing of kana, tell names apart.
var accents = &unicode.RangeTable{
	R16: []unicode.Range16{
		{Lo: 0x02b0, Hi: 0x036f, Stride: 1}, // modifier letters, such as ʼ, and diacritics
		{Lo: 0x0483, Hi: 0x0489, Stride: 1}, // Cyrillic
		{Lo: 0x0591, Hi: 0x05c7, Stride: 1}, // Hebrew points
		{Lo: 0x0610, Hi: 0x061a, Stride: 1}, // Arabic signs,
		{Lo: 0x0640, Hi: 0x0640, Stride: 1}, // the stretching stroke,
		{Lo: 0x064b, Hi: 0x065f, Stride: 1}, // and short vowels
		{Lo: 0x0670, Hi: 0x0670, Stride: 1},
		{Lo: 0x1ab0, Hi: 0x1aff, Stride: 1}, // more diacritics
		{Lo: 0x1dc0, Hi: 0x1dff, Stride: 1},
		{Lo: 0x20d0, Hi: 0x20ff, Stride: 1},
		{Lo: 0xfe00, Hi: 0xfe2f, Stride: 1}, // variation selectors and half marks
	},
	R32: []unicode.Range32{{Lo: 0xe0100, Hi: 0xe01ef, Stride: 1}},
}

// undecomposed are the Latin letters whose accent Unicode does not take apart.
var undecomposed = map[rune]string{'ß': "ss", 'æ': "ae", 'œ': "oe", 'þ': "th", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'ħ': "h", 'ŧ': "t"}

func name(s string) (string, Doubt) {
	var b strings.Builder
	b.Grow(len(s))
	for _, r := range norm.NFKD.String(s) {
		switch {
		case unicode.IsDigit(r):
			b.WriteRune(asciiDigit(r))
		case r <= unicode.MaxASCII:
			if unicode.IsLetter(r) {
				b.WriteRune(unicode.ToLower(r))
			}
		case r == unicode.ReplacementChar: // a letter was lost, and the rest may be another name
			return "", Unreadable
		case (unicode.IsLetter(r) || unicode.IsMark(r)) && !unicode.Is(accents, r):
			if r = unicode.ToLower(unicode.ToUpper(r)); undecomposed[r] != "" {
				b.WriteString(undecomposed[r])
			} else {
				b.WriteRune(r)
			}
		}
	}
	if b.Len() == 0 {
		return "", Unreadable
	}
	return norm.NFC.String(b.String()), None
}

func hash(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:])
}

var urlAlphabet = strings.NewReplacer("-", "+", "_", "/")

// readHash gives a SHA-256 digest as hash does.
func readHash(s string) (string, Doubt) {
	var (
		sum []byte
		err error
	)
	if s = plain(s); len(s) >= 2*sha256.Size {
		sum, err = hex.DecodeString(strings.TrimPrefix(strings.TrimPrefix(s, "0x"), `\x`)) // as databases print bytes
	} else {
		sum, err = base64.RawStdEncoding.Strict().DecodeString(urlAlphabet.Replace(strings.TrimSuffix(s, "=")))
	}
	if err != nil || len(sum) != sha256.Size {
		return "", Unreadable
	}
	return hex.EncodeToString(sum), None
}
