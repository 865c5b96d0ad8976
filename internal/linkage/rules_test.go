package linkage

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

const example = `threshold = 2

[fields]
given = "name"
family = "name"
born = "date"

[[rule]]
on = ["given|family", "born"]
weight = 2

[[rule]]
on = ["born", "family[3]"]
`

func parsed(t *testing.T, text string) *Rules {
	t.Helper()
	r, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAFaultIsNamedByItsLine(t *testing.T) {
	for _, c := range [][3]string{
		{"threshold = 2", "threshold = 4", "line 1: the threshold is 4, and all weights together are 3"},
		{"threshold = 2", "threshold = 1.5", "line 1: threshold is a whole number"},
		{"threshold = 2", "treshold = 2", `line 1: "treshold" is no setting`},
		{"[fields]", "[field]", "line 3: the only headings"},
		{`given = "name"`, `given = "soundex"`, `line 4: "soundex" is not a normaliser`},
		{`given = "name"`, `given = 1`, "line 4: a field takes its normalisers"},
		{`given = "name"`, `"a|b" = ""`, `line 4: "a|b" cannot name a field`},
		{`given = "name"`, `given = name`, "line 4: "},
		{`born = "date"`, `given = "date"`, "line 6: "},
		{`born = "date"`, "born = \"date\"\nthreshold = 1", "line 7: threshold must come first"},
		{`family = "name"`, `family = "name,sha256"`, "line 13: family is hashed"},
		{`"given|family", "born"`, "\n\"given\",\n\"bron\"", `line 11: "bron" is not among the [fields], which are born, family, given`},
		{"given|family", "given|given", "line 9: the two sides"},
		{"weight = 2", "weight = 0", "line 10: weight is a whole number from 1 to 1000"},
		{"weight = 2", `weight = "2"`, "line 10: weight is a whole number"},
		{"family[3]", "family[0]", "line 13: \"family[0]\" should end in a number"},
		{"family[3]", "family[3", "line 13: "},
		{"family[3]", "family | given", "line 12: an earlier rule compares the same"},
		{`["born", "family[3]"]`, "[]", "line 12: a rule needs the fields"},
		{`["born", "family[3]"]`, "[[1]]", "line 13: on is a list"},
		{example, "threshold = 1\n", "there must be [fields]"},
		{example, example + strings.Repeat("#", maxFileBytes), "at most 64 KiB"},
		{example, "rules.toml", "neither built in"},
	} {
		if _, err := Parse(strings.Replace(example, c[0], c[1], 1)); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %.40q: got %v, want %q", c[1], err, c[2])
		}
	}
}

func TestTheRecipeHoldsTheMeaningAndNoSpelling(t *testing.T) {
	want := "threshold:2 field:born=date field:family=name field:given=name rule:2=1,2|3 rule:1=1,2[3]"
	respelt := `fields = {born = "date:dmy", family = ["name"], given = "name"}
threshold = 0x2
rule = [{on = ["family[3]", "born"], weight = 1}, {weight = 2, on = ["born", "family | given"]}]`
	for _, text := range []string{example, respelt, "\ufeff" + strings.ReplaceAll(example, "\n", "\r\n")} {
		if got := strings.Join(parsed(t, text).Recipe().Normalizers, " "); got != want {
			t.Errorf("got %s", got)
		}
	}
	for _, change := range [][2]string{{"threshold:2", "threshold:0"}, {"rule:2", "rule:02"}, {"rule:1", "rule:-1"}, {"=date", "=date:dmy"}, {"2[3]", "4"}} {
		other := crypto.Recipe{IDColumns: 3, Normalizers: strings.Fields(strings.Replace(want, change[0], change[1], 1))}
		if _, err := FromRecipe(other); err == nil {
			t.Errorf("a recipe with %s was read", change[1])
		}
	}
}

func TestItems(t *testing.T) {
	r := parsed(t, example)
	item := func(i int, values ...string) string {
		if item, ok := r.Item(i, values); ok {
			return hex.EncodeToString(item[:])
		}
		return ""
	}
	// printf '\0\x0a1980-03-04\x03annlee' | sha256sum
	if got := item(0, "1980-03-04", "lee", "ann"); got != "f127efca3a0050191b5a3e26d64daaeb7d0d213ccbe2f2e91604a39f16ebcd2c" || got != item(0, "1980-03-04", "ann", "lee") {
		t.Errorf("the item is %s, or depends on the order of the names", got)
	}
	if item(1, "d", "ивано", "") != item(1, "d", "ива", "x") || item(1, "d", "ива", "") == item(1, "d", "иво", "") || item(1, "d", "li", "") == "" {
		t.Error("a prefix does not count characters")
	}
	if item(0, "d", "lee", "") != "" || item(0, "d", "ab", "c") == item(0, "d", "a", "bc") {
		t.Error("a missing value gives an item, or values run together")
	}
}

func TestTheLargestRulesFitARecipe(t *testing.T) {
	text, name := "threshold = 64000\n[fields]\n", func(k int) string { return fmt.Sprintf("%s%02d", strings.Repeat("é", 15), k) }
	for k := range maxFields {
		text += fmt.Sprintf("%q = \"email,lower,digits,no-leading-zeros\"\n", name(k))
	}
	rule := func(i, parts int) string {
		var on []string
		for k := range parts {
			on = append(on, fmt.Sprintf(`"%s[%d]"`, name(maxFields-1-k), maxPrefix-i))
		}
		return fmt.Sprintf("[[rule]]\nweight = %d\non = [%s]\n", maxWeight, strings.Join(on, ","))
	}
	for want, more := range map[string]string{"at most 32 fields": `x = ""`, "at most 12 values": rule(0, maxParts+1)} {
		if _, err := Parse(text + more); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for i := range maxRules {
		text += rule(i, maxParts)
	}
	if err := (crypto.SetSpec{Tag: "r", Recipe: parsed(t, text).Recipe(), MatchOnly: true}).Check(crypto.DefaultDimension, maxRules, 0); err != nil {
		t.Error(err)
	}
	if _, err := Parse(text + rule(0, 1)); err == nil || !strings.Contains(err.Error(), "at most 64 rules") {
		t.Errorf("got %v", err)
	}
}

func TestBuiltinsNeverChange(t *testing.T) {
	for name, digest := range map[string]string{"person": "af4e2aa7", "contact": "b9d73a82"} {
		if r := parsed(t, name+"@1"); !strings.HasSuffix(r.Recipe().String(), digest) || !parsed(t, name).Are(r.Recipe()) {
			t.Errorf("%s is %s", name, r.Recipe())
		}
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "r.toml")
	if _, _, err := Load(path); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "person and contact") {
		t.Errorf("got %v", err)
	}
	if err := os.WriteFile(path, []byte("\xff\xfe\n\x00x\x00=\x001\x00"), 0o600); err != nil { // as PowerShell redirects
		t.Fatal(err)
	}
	if _, _, err := Load(path); err == nil || !strings.Contains(err.Error(), `r.toml: line 2: "x" is no setting`) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	person, _ := builtin("person")
	for _, seed := range []string{example, person, "contact", `fields = {"é \\+%" = "phone:GB,hashed"}` + "\nrule = [{on = 'é \\+%'}]", "[[rule]]\nrule.on = 1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = FromRecipe(crypto.Recipe{IDColumns: 1, Normalizers: append(strings.Fields(text), "rule:1=1")}) // it must only not panic
		r, err := Parse(text)
		if err != nil {
			return
		}
		back, err := FromRecipe(r.Recipe())
		if err != nil || !parsed(t, back.String()).Are(r.Recipe()) || parsed(t, r.String()).String() != r.String() {
			t.Fatalf("the rules do not survive their encodings: %v\n%s", err, r)
		}
		if err := (crypto.SetSpec{Tag: "r", Recipe: r.Recipe(), MatchOnly: true}).Check(crypto.DefaultDimension, 0, 0); err != nil {
			t.Fatal(err)
		}
	})
}
