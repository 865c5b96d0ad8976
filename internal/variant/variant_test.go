package variant

import (
	"strings"
	"testing"
)

func TestEveryResultHasItsWordsForTheApprovalScreen(t *testing.T) {
	for _, r := range Results() {
		if r.Help == "" || r.ByID.Holder == "" || r.ByID.Clients == "" {
			t.Errorf("%s lacks its words", r.Name)
		}
		if Linked.Gives(r) && (r.ByRules.Holder == "" || r.ByRules.Clients == "") {
			t.Errorf("%s lacks its words for linking rules", r.Name)
		}
	}
}

func TestEveryRefusalOfTheTableHasAReason(t *testing.T) {
	for _, k := range Kinds() {
		for _, r := range Results() {
			err := k.Check(r)
			if r.OpensItems && !k.SealsItems && err == nil {
				t.Errorf("%s sets give %s without holding them", k.Name, r.Name)
			}
			if err != nil && (!strings.HasSuffix(err.Error(), r.Name) || strings.Contains(err.Error(), "%!")) {
				t.Errorf("%s sets refuse %s with %q", k.Name, r.Name, err)
			}
		}
		if err := k.CheckPayload(); err != nil && !strings.Contains(err.Error(), "payload") {
			t.Errorf("%s sets refuse a payload with %q", k.Name, err)
		}
	}
}

func TestTheKindFollowsFromTheTraits(t *testing.T) {
	for traits, want := range map[Traits]*Kind{
		{}:                              Sealed,
		{MatchOnly: true}:               MatchOnly,
		{Series: true}:                  Series,
		{Rules: true}:                   Linked,
		{Rules: true, MatchOnly: true}:  Linked,
		{Dedicated: true}:               Dedicated,
		{Dedicated: true, Rules: true}:  DedicatedLinked,
		{Dedicated: true, Series: true}: nil,
		{Rules: true, Series: true}:     nil,
	} {
		if got, err := KindOf(traits); got != want || (err == nil) != (want != nil) {
			t.Errorf("%+v gives %v, %v", traits, got, err)
		}
	}
}
