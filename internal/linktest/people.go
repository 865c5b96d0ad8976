// Package linktest makes messy tables of people, and links them plainly, for tests.
package linktest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// Fields names the values of a Person, as the built-in rules do.
var Fields = []string{"given", "family", "born", "postcode", "address"}

const (
	given = iota
	family
	born
	postcode
	address
)

// Person is a row. Rows with one Number are in truth the same person.
type Person struct {
	Number int
	Values []string // as Fields, and already in normal form
}

// Town describes a population, and how badly its tables are kept. All but the
// sizes are chances.
type Town struct {
	People, PerPostcode int
	Twins               float64 // that a child has a twin
	Typo, Gap           float64 // in each value
	Swap                float64 // of a row's two names
	Moved               float64 // that a row has another address and postcode
	Repeat              float64 // that a row comes twice, and that it is entered anew
}

// Households is a town of families, which share a name and an address.
func Households(people int) Town {
	return Town{People: people, PerPostcode: 40, Twins: 0.015, Typo: 0.04, Gap: 0.015, Swap: 0.01, Moved: 0.02, Repeat: 0.005}
}

type generator struct {
	Town
	*rand.Rand
}

// Tables returns the town's people as some parties have them, in random order. With
// overlap below 1, each party lacks a different 1-overlap of them.
func (t Town) Tables(seed uint64, parties int, overlap float64) [][]Person {
	g := generator{t, rand.New(rand.NewPCG(seed, 14))}
	tables := make([][]Person, parties)
	for _, p := range g.people() {
		lacking := int(g.Float64() / (1 - overlap + 1e-12))
		for k := range tables {
			if k == lacking {
				continue
			}
			row := g.enter(p)
			if tables[k] = append(tables[k], row); g.chance(t.Repeat) {
				tables[k] = append(tables[k], row)
			}
			if g.chance(t.Repeat) {
				tables[k] = append(tables[k], g.enter(p))
			}
		}
	}
	for _, rows := range tables {
		g.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	return tables
}

func (g generator) chance(p float64) bool { return g.Float64() < p }

// word returns one of n made-up words of a kind. As with names, a few are common:
// the chance of the k-th falls as 1/(k+flat).
func (g generator) word(kind uint64, n, flat float64) string {
	k := flat * (math.Pow(1+n/flat, g.Float64()) - 1)
	spell := rand.New(rand.NewPCG(kind, uint64(k)))
	const consonants, vowels = "mmmsssjjbbcchhllrrddttnkgpwfvz", "aaaeeiioou"
	var b strings.Builder
	for range 2 + spell.IntN(2) {
		b.WriteByte(consonants[spell.IntN(len(consonants))])
		if b.WriteByte(vowels[spell.IntN(len(vowels))]); spell.IntN(3) == 0 {
			b.WriteByte("nrls"[spell.IntN(4)])
		}
	}
	return b.String()
}

func (g generator) home() (string, string) {
	return fmt.Sprint(10000 + g.IntN(1+g.People/g.PerPostcode)*7), fmt.Sprint(1+g.IntN(1+g.IntN(150)), g.word(address, 3000, 10), "road")
}

func (g generator) people() (all []Person) {
	for len(all) < g.People {
		name, year := g.word(family, 30000, 10), 1935+g.IntN(65)
		code, street := g.home()
		add := func(first, last string, day time.Time) {
			all = append(all, Person{len(all), []string{first, last, day.Format(time.DateOnly), code, street}})
		}
		for member := range 1 + g.IntN(1+g.IntN(7)) {
			first, last, day := g.word(given, 2000, 8), name, time.Date(year, 1, 1+g.IntN(5*365), 0, 0, 0, 0, time.UTC)
			if member > 0 && g.chance(0.2) {
				last = g.word(family, 30000, 10)
			}
			if member > 1 {
				if day = day.AddDate(22+g.IntN(10), 0, 0); g.chance(0.02) { // named after a parent
					first = all[len(all)-member].Values[given]
				}
				if g.chance(g.Twins) {
					add(g.word(given, 2000, 8), last, day)
				}
			}
			add(first, last, day)
		}
	}
	return all[:g.People]
}

// enter returns a person as a clerk might write them down.
func (g generator) enter(p Person) Person {
	v := slices.Clone(p.Values)
	if g.chance(g.Moved) {
		v[postcode], v[address] = g.home()
	}
	if g.chance(g.Swap) {
		v[given], v[family] = v[family], v[given]
	}
	for k := range v {
		switch {
		case g.chance(g.Gap):
			v[k] = ""
		case !g.chance(g.Typo):
		case k == born:
			day, _ := time.Parse(time.DateOnly, v[k])
			var by [3]int
			by[g.IntN(3)] = 1 + g.IntN(9)
			v[k] = day.AddDate(-by[0], by[1], by[2]).Format(time.DateOnly)
		default:
			v[k] = g.mistype(v[k])
		}
	}
	return Person{p.Number, v}
}

func (g generator) mistype(text string) string {
	at, key := g.IntN(len(text)-1), string(rune('a'+g.IntN(26)))
	if text[at] <= '9' {
		key = fmt.Sprint(g.IntN(10))
	}
	a, b := text[at:at+1], text[at+1:at+2]
	return text[:at] + []string{key + b, a + key, b, a + key + b, b + a}[g.IntN(5)] + text[at+2:]
}
