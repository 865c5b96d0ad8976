package recipe

import (
	"crypto/sha256"
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/rangetable"
)

func steps(t testing.TB, list string) *Steps {
	t.Helper()
	s, err := ParseSteps(list)
	if err != nil {
		t.Fatal(err)
	}
	return &s
}

func formed(t *testing.T, cell, list string) string {
	t.Helper()
	value, _ := steps(t, list).Apply(Trim(cell))
	return value
}

const abcHash = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // FIPS 180-2

// Sets of different releases are intersected, so no value here may ever change.
func TestWhatStepsGive(t *testing.T) {
	for _, c := range []struct {
		steps, want string
		doubt       Doubt
		cells       []string
	}{
		{"", "007", None, []string{"007"}},
		{"", "A  b", None, []string{"\ufeff\u00a0 A  b\t\u200b"}},
		{"", "José", None, []string{"Jose\u0301"}},
		{"", "\u200e１２", None, []string{"\u200e１２"}},
		{"lower", "école straße οδοσ οδοσ", None, []string{"ÉCOLE Straße ΟΔΟΣ οδος"}},
		{"digits", "123459", None, []string{"１２ ٣٤ ५ 𝟗 ² Ⅷ", "+12 (34)-59"}},
		{"digits", "1001", DroppedLetters, []string{"AB-1001", "1001X"}},
		{"digits,sha256", "", DroppedLetters, []string{"none"}},
		{"no-leading-zeros", "700", None, []string{"00700"}},
		{"no-leading-zeros", "0", None, []string{"000"}},
		{"no-leading-zeros,digits,digits", "7", None, []string{"-007"}},

		{"email", "janedoe@gmail.com", None, []string{"Jane.Doe+work@GMail.com", "\u200ejanedoe＠gmail.com"}},
		{"email", "jane.doe+work@googlemail.com", None, []string{"Jane.Doe+work@googlemail.com"}},
		{"email", "", Unreadable, []string{"jane", "@x.org", "jane@", "+x@gmail.com", "a@x.org;b@x.org", "Jane <j@x.org>", "j@x.org."}},

		{"phone:us", "+12025550101", None, []string{"(202) 555-0101", "1-202-555-0101", "\u202a+1 202 555 0101\u202c", "2025550101.0", "202.555.0101", "'+12025550101"}},
		{"phone:US", "+442079460001", None, []string{"+44 (0)20 7946 0001", "011 44 20 7946 0001"}},
		{"phone:GB", "+442079460001", None, []string{"020 7946 0001", "0044 20 7946 0001", "２０７９４６０００１"}},
		{"phone:IT", "+390236618300", None, []string{"02 3661 8300"}},
		{"phone:US", "+12025550101", Extension, []string{"202-555-0101 x12"}},
		{"phone:US", "+12001230101", OddPhone, []string{"200 123 0101"}},
		{"phone:US", "", Unreadable, []string{"020 7946 0001", "555-0101", "000-000-0000", "none", "2.02556E+09", "'"}},
		{"phone", "", Unreadable, []string{"202 555 0101"}},
		{"phone,digits", "12025550101", None, []string{"+1 202 555 0101"}},

		{"name", "oneilzeta", None, []string{"O'Neil-Zéta", "o’neil  ZETA.", "Oʼneil Ｚｅｔａ"}},
		{"name", "strasselodzsorenisik", None, []string{"Straße Łódź Søren Işık", "STRAẞE LODZ SOREN İŞİK"}},
		{"name", "οδυσσεασ", None, []string{"Οδυσσέας", "ΟΔΥΣΣΕΑΣ"}},
		{"name", "петр", None, []string{"Пётр"}},
		{"name", "محمد", None, []string{"مُحَمَّد", "محـمد"}},
		{"name", "ヤマダ太郎", None, []string{"ﾔﾏﾀﾞ　太郎"}},
		{"name", "किरण김", None, []string{"किरण 김"}},
		{"name", "12highst", None, []string{"12, High St."}},
		{"name", "", Unreadable, []string{"-", "Jos\ufffd"}},

		{"date", "1980-03-04", None, []string{
			"1980-03-04", "1980/3/4", "19800304", "19800304.0", "4 Mar 1980", "04-MAR-1980", "04MAR1980", "March 4th, 1980", "1980年3月4日",
			"1980-03-04T00:00:00Z", "1980-03-04 00:00:00.000 +0530", "19800304T000000", "4 March 1980 12:00:00 AM",
		}},
		{"date:dmy", "1980-03-04", None, []string{"04/03/1980", "4.3.1980 0:00", "04031980", "1980-03-04"}},
		{"date:mdy", "1980-03-04", None, []string{"3/4/1980", "4 Mar 1980"}},
		{"date", "1980-03-04", Serial, []string{"29284", "29284.0"}},
		{"date", "", Ambiguous, []string{"04/03/1980", "04031980"}},
		{"date:mdy", "", Unreadable, []string{
			"25/12/1975", "3/4/80", "1980", "1980-03", "1981-02-29", "0000-00-00", "99999", "800304", "29284.5", "1980-03-04 00:00:01",
			"1980-03-04 12:00", "4 Ma 1980", "tomorrow", "'",
		}},

		{"sha256", abcHash, None, []string{"abc"}},
		{"sha256,lower", abcHash, None, []string{"ABC"}},
		{"lower,hashed", abcHash, None, []string{
			strings.ToUpper(abcHash), "0x" + abcHash, "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=", "ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0",
		}},
		{"hashed", "", Unreadable, []string{"abc", abcHash[:32], abcHash[:40], abcHash + "00"}},
	} {
		for _, cell := range c.cells {
			if got, doubt := steps(t, c.steps).Apply(Trim(cell)); got != c.want || doubt != c.doubt {
				t.Errorf("%q with %s: got %q and doubt %d, want %q and %d", cell, c.steps, got, doubt, c.want, c.doubt)
			}
		}
	}
}

// If a newer Go or library fails this, keep the old outputs: do not change a digest.
func TestOutputsOutliveUpgrades(t *testing.T) {
	characters := sha256.New()
	for _, s := range []*Steps{steps(t, "name"), steps(t, "email")} {
		rangetable.Visit(rangetable.Assigned("15.0.0"), func(r rune) {
			if !unicode.In(r, unicode.Co, unicode.Cs, unicode.Unified_Ideograph) {
				value, _ := s.Apply("a" + string(r) + "@b")
				fmt.Fprintln(characters, value)
			}
		})
	}
	numbers, random := sha256.New(), rand.New(rand.NewPCG(3, 4))
	for i := range 26 * 26 {
		s, err := ParseSteps(fmt.Sprintf("phone:%c%c", 'A'+i/26, 'A'+i%26))
		for n := 0; err == nil && n < 40; n++ {
			value, _ := s.Apply([]string{"", "0", "+", "8"}[n%4] + fmt.Sprint(1e13 + random.Int64N(9e13))[:7+n%7])
			fmt.Fprintln(numbers, value)
		}
	}
	if got := fmt.Sprintf("%.8x %.8x", characters.Sum(nil), numbers.Sum(nil)); got != "81085a218364bc9c 9d627c6a6fe109be" {
		t.Errorf("the digests of characters and of phone numbers are %s", got)
	}
}

func TestEverySpellingOfADayMeets(t *testing.T) {
	for day := time.Date(1906, 1, 1, 0, 0, 0, 0, time.UTC); day.Year() < 2100; day = day.AddDate(0, 0, 97) {
		for layout, list := range map[string]string{
			"02/01/2006": "date:dmy", "2.1.2006 15:04": "date:dmy", "1/2/2006 3:04:05 PM": "date:mdy", "01022006": "date:mdy",
			"2006/01/02": "date", "20060102": "date:dmy", "2 Jan 2006": "date:mdy", "January 2, 2006": "date", time.RFC3339: "date",
		} {
			if got := formed(t, day.Format(layout), list); got != day.Format(time.DateOnly) {
				t.Fatalf("%s with %s became %q", day.Format(layout), list, got)
			}
		}
	}
}

func TestAColumnSettlesItsOwnOrder(t *testing.T) {
	for cells, want := range map[string]string{
		"25/12/1975": "1980-03-04", "12/25/1975 1975-12-25": "1980-04-03", "03/03/1975 25-Dec-1975": "", "25/12/1975 12/25/1975": "",
	} {
		s := steps(t, "date")
		for cell := range strings.FieldsSeq(cells) {
			s.Apply(cell)
		}
		err := s.Settle()
		if got, _ := s.Apply("04/03/1980"); got != want || (err != nil) != (want == "") {
			t.Errorf("after %s: got %q, %v", cells, got, err)
		}
	}
}

func FuzzApply(f *testing.F) {
	for _, cell := range []string{"4th Mar 1980 0:00", "+1 202 555 0101 x1", "A.b+c@gmail.com", `="1"`, abcHash} {
		f.Add(cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		for _, list := range []string{"email", "phone:US", "name", "date", "hashed"} {
			cell := Trim(strings.ToValidUTF8(cell, ""))
			if value, doubt := steps(t, list).Apply(cell); cell != "" && (value == "") != (doubt == Unreadable || doubt == Ambiguous) {
				t.Errorf("%s gave %q with doubt %d", list, value, doubt)
			}
		}
	})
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
		if got := formed(t, cell, ""); got != string(mixed) {
			t.Fatalf("%q became %q", cell, got)
		}
		if got, want := formed(t, cell, Lower), strings.ReplaceAll(string(plain), "ς", "σ"); got != want {
			t.Fatalf("%q became %q, want %q", cell, got, want)
		}
		if n, ok := new(big.Int).SetString(string(digits), 10); ok && formed(t, cell, "digits,no-leading-zeros") != n.String() {
			t.Fatalf("%q did not become %s", cell, n)
		}
	}
}
