package main

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vennstream/venn/internal/linktest"
)

// link runs intersect on tables, and reads the links from the aligned files.
func (d *desk) link(rules string, tables ...[]linktest.Person) (links []linktest.Link) {
	args := []string{"intersect", "--rules", rules, "--reveal", "positions", "--out", "linked", "--duplicates", "first", "--score"}
	for k, table := range tables {
		rows := [][]string{linktest.Fields}
		for _, p := range table {
			rows = append(rows, p.Values)
		}
		args = append(args, d.write(fmt.Sprint(k, ".csv"), d.format(rows)))
	}
	d.venn(0, args...)
	for k := range tables {
		for i, row := range d.parse(d.read(fmt.Sprint("linked/", k, ".csv")))[1:] {
			if k == 0 {
				score, _ := strconv.Atoi(row[len(row)-1])
				links = append(links, linktest.Link{Score: score})
			}
			links[i].Records = append(links[i].Records, linktest.Key(row[:len(row)-1]))
		}
	}
	return linktest.Sorted(links)
}

func TestLinksAreThoseOfAPlainComputationInAnyOrder(t *testing.T) {
	d := newDesk(t)
	person, _ := d.venn(0, "rules", "person")
	town := linktest.Town{People: 70, PerPostcode: 20, Twins: 0.3, Typo: 0.12, Gap: 0.08, Swap: 0.1, Moved: 0.1, Repeat: 0.1}
	for _, clients := range []int{2, 3} {
		tables := town.Tables(uint64(clients), clients, 0.85)
		want, err := linktest.Plain(person, tables...)
		check(t, err)
		if got := d.link("person", tables...); len(want) < 10 || !reflect.DeepEqual(got, want) {
			t.Fatalf("%d clients: got\n%v\nwant\n%v", clients, got, want)
		}
		// The last two change places: with more than two, the first is the one to which all are linked.
		slices.Reverse(tables[clients-2:])
		slices.Reverse(tables[0])
		for _, l := range want {
			slices.Reverse(l.Records[clients-2:])
		}
		if got := d.link(d.write("edited.toml", person), tables...); !reflect.DeepEqual(got, linktest.Sorted(want)) {
			t.Fatalf("%d clients in another order: got\n%v\nwant\n%v", clients, got, want)
		}
	}
}

// TestSamplesLink gives the figures for Febrl in docs/linking.md.
func TestSamplesLink(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, rules, fields string
		odd, third          bool // only the people with odd numbers; less a third on each side
		recall, precision   float64
	}{
		{"person, half", "person", "given=given_name,family=surname,born=date_of_birth,address=street_number+address_1", false, true, 0.94, 0.99},
		{"all fields, full", "febrl.toml", "", true, false, 0.992, 0.999},
		{"all fields, half", "febrl.toml", "", true, true, 0.992, 0.999},
	} {
		t.Run(c.name, func(t *testing.T) {
			d := newDesk(t)
			d.write("febrl.toml", febrlRules)
			number := func(row []string) int { n, _ := strconv.Atoi(strings.Split(row[0], "-")[1]); return n }
			holders := map[int]int{}
			for k, name := range []string{"febrl4a", "febrl4b"} {
				s := d.sample(name)
				s.rows = slices.DeleteFunc(s.rows, func(row []string) bool { return c.odd && number(row)%2 == 0 || c.third && number(row)%3 == k })
				for _, row := range s.rows {
					holders[number(row)]++
				}
				d.write(fmt.Sprint(k, ".csv"), d.format(append([][]string{s.header}, s.rows...)))
			}
			d.venn(0, "intersect", "0.csv", "1.csv", "--rules", c.rules, "--fields", c.fields, "--reveal", "positions", "--out", "linked")
			a, b, right, shared := d.parse(d.read("linked/0.csv"))[1:], d.parse(d.read("linked/1.csv"))[1:], 0.0, 0.0
			for i := range a {
				if number(a[i]) == number(b[i]) {
					right++
				}
			}
			for _, n := range holders {
				shared += float64(n - 1)
			}
			recall, precision := right/shared, right/float64(len(a))
			if t.Logf("recall %.4f, precision %.4f", recall, precision); recall <= c.recall || precision < c.precision {
				t.Fail()
			}
		})
	}
}

// febrlRules were tuned on the people with even numbers.
const febrlRules = `threshold = 4
rule = [
  {weight = 4, on = ["given_name|surname", "suburb[4]"]},
  {weight = 4, on = ["date_of_birth", "address_2[4]"]},
  {weight = 4, on = ["date_of_birth", "surname[3]"]},
  {weight = 4, on = ["address_1[4]", "suburb[4]"]},
  {weight = 4, on = ["address_1|address_2"]},
  {weight = 3, on = ["given_name[3]|surname[3]"]},
  {weight = 3, on = ["postcode", "suburb[4]"]},
  {weight = 2, on = ["postcode", "street_number"]},
  {weight = 2, on = ["postcode", "address_1[4]"]},
]
[fields]
given_name = "name"
surname = "name"
street_number = "name"
address_1 = "name"
address_2 = "name"
suburb = "name"
postcode = "name"
date_of_birth = "date"
`
