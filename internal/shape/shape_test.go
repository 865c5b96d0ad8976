package shape

import (
	"fmt"
	"strings"
	"testing"
)

// set takes columns as name=value|value, separated by semicolons.
func set(client, columns string) Set {
	s := Set{Client: client}
	for column := range strings.SplitSeq(columns, ";") {
		name, values, _ := strings.Cut(column, "=")
		var p Profile
		for value := range strings.SplitSeq(values, "|") {
			p.Add(value)
		}
		s.Shapes = append(s.Shapes, p.Shape().Named(name).Encode())
	}
	return s
}

var (
	hexDigest    = strings.Repeat("0a", 32)
	base64Digest = strings.Repeat("aB", 21) + "c="
)

func TestShapes(t *testing.T) {
	for values, want := range map[string]string{
		"7|12|-3": "digits", "007|123": "digits of length 3, leading zeros", "1.5": "decimals", "+12025550101": "phone",
		"078-05-1120|219-09-9999": "grouped digits of length 11", "10.1.2.3|10.20.3.4": "grouped digits", "a@x.org|B@x.org": "email, mixed case",
		hexDigest: "hex of length 64, lower case", base64Digest: "base64 of length 44", "6F1C2A9E-0B7D-4C35-9A10-3D5E7F90AB12": "UUID, upper case",
		"1980-03-04": "date", "1980-03-04T10:00Z": "timestamp of length 17", "4/3/1980|25/12/1975": "non-ISO date, day first",
		"4 Mar 1980|March 14, 1980": "non-ISO date, capitalised", "Zoë|O’Neil": "words, capitalised", "k1|kay": "text, lower case", "1|a@b": "mixed, lower case",
	} {
		if got := decode(set("", "="+values).Shapes[0]).String(); got != want {
			t.Errorf("%s is %q, want %q", values, got, want)
		}
	}
}

func TestHints(t *testing.T) {
	for _, c := range [][3]string{
		{"id=1|2|30", "key=100|200", ""},
		{"id=007|123", "id=123|456", ""},
		{"first=Ann;dob=1980-03-04", "vorname=Bo;geboren=1975-12-25", ""},
		{"x=ann|Bo|CY", "x=Bo|di", ""},
		{"x=apple|fig", "x=k1|k2", ""},
		{"d=04/03/1980", "d=25/12/1975", ""},
		{"1=a;2=b", "2=a;1=b", ""},
		{"first=a;last=b", "Surname=b;given_name=a", "order 0 "},
		{"p=a@x.org;q=1", "r=1;s=a@x.org", "order 0 "},
		{"e=a@x.org|B@x.org", "e=b@x.org", "shape 1 email"},
		{"n=Ann", "n=ANN", "shape 1 name"},
		{"n=ann|ｂｏ", "n=ann|bo", "shape 1 name"},
		{"n=K1", "n=k1", "shape 1 lower"},
		{"h=" + hexDigest, "h=" + base64Digest, "shape 1 hashed"},
		{"h=" + hexDigest, "h=" + strings.ToUpper(hexDigest), "shape 1 hashed"},
		{"h=" + hexDigest, "h=a@x.org", "shape 1 sha256"},
		{"n=a;d=19800304", "n=a;d=1980-03-04", "shape 2 date"},
		{"d=25/12/1975", "d=12/25/1975", "shape 1 date"},
		{"d=25/12/1975", "d=25.12.1975", "shape 1 date"},
		{"d=1980-03-04 00:00", "d=1980-03-04T00:00", "shape 1 date"},
		{"p=+12025550101", "p=(202) 555-0101", "shape 1 phone"},
		{"p=+12025550101", "p=+1 202 555 0101", "shape 1 phone"},
		{"p=2025550101", "p=202-555-0101", "shape 1 digits"},
		{"id=007|123", "id=7|123", "shape 1 no-leading-zeros"},
		{"id=123456789", "id=1234567890", "shape 1 "},
		{"id=123", "id=123.0", "shape 1 "},
		{"id=123", "id=a@x.org", "shape 1 "},
	} {
		a, b, old := set("a", c[0]), set("b", c[1]), Set{Client: "old"}
		for _, sets := range [][]Set{{a, b}, {old, b, b, a}} {
			got := ""
			for _, h := range Compare(sets, 1) {
				got += fmt.Sprint(h.Kind, " ", h.Column, " ", h.Step)
			}
			if got != c[2] {
				t.Errorf("%s beside %s: got %q, want %q", c[0], c[1], got, c[2])
			}
		}
	}
}

func TestAnotherPartysShapeIsNeverQuoted(t *testing.T) {
	hints := Compare([]Set{set("a", "id=1"), {Client: "b", Shapes: []string{"\x1b[2J;1 1 1 1"}}}, 0)
	if len(hints) != 1 || hints[0].Kind != "empty" {
		t.Errorf("got %+v", hints)
	}
}

func TestAShapeIsTheSameForOtherValuesLikeThem(t *testing.T) {
	a, b := set("", "n=Ann;ssn=078-05-1120;e=ann@x.org"), set("", "n=Zebedee;ssn=219-09-9999;e=z@example.com")
	if fmt.Sprint(a) != fmt.Sprint(b) {
		t.Errorf("%v is not %v", a, b)
	}
}

func FuzzAdd(f *testing.F) {
	f.Add("1980-03-04T00:00+05:30")
	f.Add("4/3/")
	f.Fuzz(func(t *testing.T, value string) {
		var p Profile
		p.Add(value + "1")
		if s := p.Shape().Named(value); decode(s.Encode()) != s || len(s.Encode()) > 64 {
			t.Errorf("%q does not come back", s.Encode())
		}
	})
}
