package recipe

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

var columns = []string{"Name, full", "dob", "tel"}

func TestOneRecipeHasOneEncoding(t *testing.T) {
	for want, spellings := range map[string][][]string{
		"": {nil, {""}},
		// As version 1 encoded it.
		"lower digits no-leading-zeros": {
			{"no-leading-zeros", "digits, lower"},
			{"digits,no-leading-zeros", "name, FULL=lower", "dob=lower,3=lower"},
		},
		"lower 1=name 2=date 3=phone,sha256": {
			{"lower", `"Name, full"=name`, "dob=date:dmy", "tel=phone:US,sha256"},
			{"lower,1=name,dob=date,tel=hashed,phone"},
		},
	} {
		for _, values := range spellings {
			r, err := Parse(values, columns)
			if err != nil {
				t.Fatal(err)
			}
			shared := r.Shared()
			if shared.IDColumns != 3 || !slices.Equal(shared.Normalizers, strings.Fields(want)) {
				t.Errorf("%q gave %q, want %s", values, shared.Normalizers, want)
			}
			if back, err := Adopt(shared, r.Values(columns), columns); err != nil || !slices.Equal(back, r) {
				t.Errorf("%q came back as %v, %v", values, back, err)
			}
		}
	}
}

func TestAdoptTakesOnlySpelling(t *testing.T) {
	shared := crypto.Recipe{IDColumns: 3, Normalizers: []string{"1=name", "2=date", "3=phone,sha256"}}
	r, err := Adopt(shared, []string{"dob=date:mdy", "tel=hashed"}, columns)
	if want := []string{"Name, full=name", "dob=date:mdy", "tel=phone,hashed"}; err != nil || !slices.Equal(r.Values(columns), want) {
		t.Errorf("got %q, %v", r.Values(columns), err)
	}
	_, err = Adopt(shared, []string{"dob=digits"}, columns)
	wantRefusal(t, err, `"dob" cannot take the step digits`)
	_, err = Adopt(shared, nil, columns[:2])
	wantRefusal(t, err, "3 ID column(s), not 2")
	_, err = Adopt(crypto.Recipe{IDColumns: 3, Normalizers: []string{"soundex"}}, nil, columns)
	wantRefusal(t, err, "upgrade")
	_, err = FromShared(crypto.Recipe{IDColumns: 1 << 40})
	wantRefusal(t, err, "1 to 64 columns")
}

func wantRefusal(t *testing.T, err error, reason string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want a refusal with %q", err, reason)
	}
}

func TestBadSteps(t *testing.T) {
	for value, reason := range map[string]string{
		"upper": "not a normaliser", "lower:x": "not a normaliser", "born=date": "not among the ID columns", "4=date": "not among",
		"name,dob=date": "both name and date", "sha256,hashed": "not both", "phone:UK": "phone:GB", "phone:US,phone:GB": "both",
		"date:ymd": "date:dmy", "date:dmy,date:mdy": "one of",
	} {
		_, err := Parse([]string{value}, columns)
		wantRefusal(t, err, reason)
	}
	var values []string
	for k := range 40 {
		values = append(values, fmt.Sprintf("%d=digits", k+1))
	}
	_, err := Parse(values, make([]string, 64))
	wantRefusal(t, err, "short list")
}
