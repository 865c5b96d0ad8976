package producer

import (
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

func formed(t *testing.T, cell string, steps ...Normalizer) string {
	t.Helper()
	recipe, err := newRecipe(1, steps)
	if err != nil {
		t.Fatal(err)
	}
	return normalize(trim(cell), recipe)
}

func TestNormalizers(t *testing.T) {
	for _, c := range []struct {
		cell, want string
		steps      []Normalizer
	}{
		{"007", "007", nil},
		{"\ufeff\u00a0 A  b\t\u200b", "A  b", nil},
		{"Jose\u0301", "José", nil},
		{"１２", "１２", nil},
		{"ÉCOLE Straße", "école straße", []Normalizer{Lower}},
		{"ΟΔΟΣ οδος", "οδοσ οδοσ", []Normalizer{Lower}},
		{"+44 (0)20-79", "4402079", []Normalizer{Digits}},
		{"１２ ٣٤ ५ 𝟗 ² Ⅷ", "123459", []Normalizer{Digits}},
		{"none", "", []Normalizer{Digits}},
		{"00700", "700", []Normalizer{NoLeadingZeros}},
		{"000", "0", []Normalizer{NoLeadingZeros}},
		{"A007", "A007", []Normalizer{NoLeadingZeros}},
		{"A007", "7", []Normalizer{NoLeadingZeros, Digits, Digits}},
	} {
		if got := formed(t, c.cell, c.steps...); got != c.want {
			t.Errorf("%q with %v: got %q, want %q", c.cell, c.steps, got, c.want)
		}
	}
}

func TestEveryScriptsDigitsHaveTheirValue(t *testing.T) {
	next := 0 // Unicode has each script's digits together, from 0 to 9
	for r := range rune(unicode.MaxRune) {
		if !unicode.IsDigit(r) {
			continue
		}
		if got := asciiDigit(r); got != '0'+rune(next%10) {
			t.Fatalf("%U became %c, want %d", r, got, next%10)
		}
		next++
	}
}

func TestSpellingsOfOneIDMeet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	letters := []rune("abzéñåσςжß019-@")
	for range 2000 {
		var plain, mixed, digits []rune
		for range 1 + random.IntN(25) {
			r := letters[random.IntN(len(letters))]
			if plain = append(plain, r); random.IntN(2) == 0 {
				r = unicode.ToUpper(r)
			}
			if mixed = append(mixed, r); r >= '0' && r <= '9' {
				digits = append(digits, r)
			}
		}
		cell := " " + norm.NFD.String(string(mixed)) + "\u00a0"
		if got := formed(t, cell); got != string(mixed) {
			t.Fatalf("%q became %q", cell, got)
		}
		if got, want := formed(t, cell, Lower), strings.ReplaceAll(string(plain), "ς", "σ"); got != want {
			t.Fatalf("%q became %q, want %q", cell, got, want)
		}
		if n, ok := new(big.Int).SetString(string(digits), 10); ok && formed(t, cell, Digits, NoLeadingZeros) != n.String() {
			t.Fatalf("%q did not become %s", cell, n)
		}
	}
}

func TestDiagnose(t *testing.T) {
	for want, cells := range map[symptom][]string{
		healthy:     {"123", "1e5", "12e45", "1.5", "10.0.0.0", "+15550100", "a.0", "nullable", "nancy", "4.E+17x"},
		scientific:  {"1.23457E+17", "1,23457E+17", "1E+17", "-1.5e-7", "1.2e17"},
		decimal:     {"123.0", "-4.00"},
		placeholder: {"NULL", "NaN", "None", "#N/A", "<NA>", `\N`},
		undecoded:   {"Jos\ufffd"},
	} {
		for _, cell := range cells {
			if got := diagnose(cell); got != want {
				t.Errorf("%q has symptom %d, want %d", cell, got, want)
			}
		}
	}
}
