package producer_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/producer"
)

func ExampleSurvey_rules() {
	rows := [][]string{{"ann@example.org", "020 7946 0001"}, {"bob@example.org", "020 7946 0001"}, {"", "020 7946 0002"}}
	set := producer.Set{
		Rules: "contact", IDColumns: []string{"email", "tel"},
		Fields: producer.Fields{"phone": {"tel"}}, Normalize: []producer.Normalizer{"phone=phone:GB"},
	}
	summary, err := producer.Survey(context.Background(), set, func(yield func(producer.Record, error) bool) {
		for _, row := range rows {
			if !yield(producer.Record{ID: row}, nil) {
				return
			}
		}
	}, producer.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", summary.Rules)
	// Output: [{On:email Weight:2 Records:2 Repeated:0} {On:phone Weight:1 Records:3 Repeated:2}]
}

const birthRules = `fields = {name = "", born = "date"}
rule = [{on = ["born"], weight = 2}, {on = ["name"]}]`

func TestRepeatsAreCountedAlikeInMemoryAndOnDisk(t *testing.T) {
	var records []producer.Record
	for i := range 3000 { // 1,000 years, of which each has three people; and 50 pairs of namesakes
		records = append(records, producer.Record{ID: []string{fmt.Sprint("n", i%2950), fmt.Sprint(1000+i/3, "-03-04")}})
	}
	want := []producer.Rule{{On: "born", Weight: 2, Records: 3000, Repeated: 3000}, {On: "name", Weight: 1, Records: 3000, Repeated: 100}}
	for _, memory := range []int64{0, 1} {
		s, err := producer.Survey(t.Context(), producer.Set{Rules: birthRules, IDColumns: []string{"name", "born"}}, each(records...), producer.Options{MemoryBytes: memory, TempDir: t.TempDir()})
		check(t, err)
		if !slices.Equal(s.Rules, want) || s.Linkable != 2900 || len(s.Findings) != 1 || !strings.Contains(s.Warnings[0], "on born is too weak") {
			t.Errorf("with %d bytes: %+v, %d linkable, %q", memory, s.Rules, s.Linkable, s.Warnings)
		}
	}
}

func TestAStrayAmbiguousDateIsOnlyAMissingValue(t *testing.T) {
	records := []producer.Record{{ID: []string{"typo", "10051913"}}}
	for i := range 99 {
		records = append(records, producer.Record{ID: []string{fmt.Sprint("n", i), fmt.Sprint(1900+i, "0510")}})
	}
	set := producer.Set{Rules: birthRules, IDColumns: []string{"name", "born"}}
	s, err := producer.Survey(t.Context(), set, each(records...), producer.Options{})
	if check(t, err); s.Distinct != 100 || s.Rules[0].Records != 99 || s.Findings[0].Kind != "unreadable" {
		t.Errorf("got %s, %+v, %q", s, s.Rules, s.Warnings)
	}
	_, err = producer.Survey(t.Context(), set, each(records[:99]...), producer.Options{})
	wantRecordError(t, err, 1, "can be read in two ways")
}

func TestWithRulesAShortRecordIsPlacedByItsNumber(t *testing.T) {
	set := producer.Set{Rules: birthRules, IDColumns: []string{"name", "born"}}
	_, err := producer.Survey(t.Context(), set, each(cells("ann;1980-03-04|bo")...), producer.Options{})
	wantRecordError(t, err, 2, "the ID has 1 part")
}

func TestWithRulesColumnsThatAlignCouldNotRecallAreRefused(t *testing.T) {
	for _, name := range []string{strings.Repeat("n", 13_000), "\xff"} {
		set := producer.Set{Rules: birthRules, IDColumns: []string{"name", "born", name}}
		if _, err := producer.Survey(t.Context(), set, each(), producer.Options{}); !errors.Is(err, producer.ErrInput) {
			t.Errorf("with a column %.10q: got %v", name, err)
		}
	}
}
