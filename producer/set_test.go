package producer_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

func TestSurveyCountsAsAMapWould(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	cells := []string{"", " ", "a", "b", "a,b", "b,a", ",", "ab", "\x01a", "\x00"}
	for i := range 40 {
		cells = append(cells, fmt.Sprint(i))
	}
	var (
		records []producer.Record
		want    producer.Summary
		seen    = map[[2]string]bool{}
	)
	for want.Rows < 5000 {
		id := [2]string{cells[random.IntN(len(cells))], cells[random.IntN(len(cells))]}
		records = append(records, producer.Record{ID: id[:]})
		switch want.Rows++; {
		case strings.TrimSpace(id[0]) == "" || strings.TrimSpace(id[1]) == "":
			want.Empty++
		case !seen[id]:
			seen[id] = true
			want.Distinct++
		default:
			if want.Repeated++; want.Repeated == 1 {
				want.FirstRepeat = want.Rows
			}
		}
	}
	set := producer.Set{IDColumns: []string{"x", "y"}}
	for _, opts := range []producer.Options{{}, {MemoryBytes: 1, TempDir: t.TempDir()}} {
		got, err := producer.Survey(t.Context(), set, each(records...), opts)
		check(t, err)
		if got.Warnings, got.Findings, got.Columns, got.Attributes = nil, nil, nil, nil; !reflect.DeepEqual(got, want) {
			t.Errorf("with %d bytes of memory: got %#v, want %#v", opts.MemoryBytes, got, want)
		}
	}

	// Only the run with little memory needs its folder.
	absent := filepath.Join(t.TempDir(), "absent")
	_, err := producer.Survey(t.Context(), set, each(records...), producer.Options{TempDir: absent})
	check(t, err)
	if _, err = producer.Survey(t.Context(), set, each(records...), producer.Options{MemoryBytes: 1, TempDir: absent}); err == nil {
		t.Error("nothing was spilled")
	}
}

func TestWarningsNameTheFirstLineAndNoID(t *testing.T) {
	var records []producer.Record
	for i, cell := range []string{"fine", "", "9.87654E+17", "98765.0", "98766.0", "null", "987\ufffd", "fine", "fine"} {
		records = append(records, producer.Record{ID: []string{cell}, Data: []string{fmt.Sprint(i / 8)}, Line: 10 * (i + 1)})
	}
	s, err := producer.Survey(t.Context(), producer.Set{PayloadColumns: []string{"p"}}, each(records...), producer.Options{})
	check(t, err)
	want := []string{
		"1 row(s), first on line 20, have an empty ID",
		"1 row(s), first on line 60, have an ID such as NULL",
		"1 row(s), first on line 30, have an ID in scientific notation",
		"2 row(s), first on line 40, have an ID that ends in .0",
		"1 row(s), first on line 70, have a replacement character",
		"1 row(s), first on line 90, have an ID that an earlier row has, with another payload",
	}
	if len(s.Warnings) != len(want) {
		t.Fatalf("got %q", s.Warnings)
	}
	for i, warning := range s.Warnings {
		if !strings.HasPrefix(warning, want[i]) || strings.Contains(warning, "987") {
			t.Errorf("got %q, want %q", warning, want[i])
		}
	}
}

func TestBadRecords(t *testing.T) {
	id, payload := strings.Repeat("i", crypto.MaxIDBytes), strings.Repeat("p", crypto.MaxPayloadBytes)
	set, largest := producer.Set{PayloadColumns: []string{"p"}}, producer.Record{ID: []string{" " + id}, Data: []string{payload}}
	for reason, r := range map[string]producer.Record{
		"the ID has 1025 bytes":          {ID: []string{id + "i"}, Data: []string{""}},
		"the payload has 16385 bytes":    {ID: []string{"i"}, Data: []string{payload + "p"}},
		"the ID has 2 part":              {ID: []string{"i", "j"}, Data: []string{""}},
		"the payload has 0 cell":         {ID: []string{"i"}},
		"the ID is not valid UTF-8":      {ID: []string{"\xff"}, Data: []string{""}},
		"the payload is not valid UTF-8": {ID: []string{"i"}, Data: []string{"\xff"}},
	} {
		_, err := producer.Survey(t.Context(), set, each(largest, r), producer.Options{})
		wantRecordError(t, err, 2, reason)
	}
	_, err := producer.Survey(t.Context(), producer.Set{PadTo: 1}, producer.IDs([]string{"a", "b"}), producer.Options{})
	wantRecordError(t, err, 0, "2 distinct IDs")
}

func TestBadOptionsAreRefusedBeforeReading(t *testing.T) {
	p := newPair(t, producer.Options{})
	unread := func(func(producer.Record, error) bool) { t.Error("the records were read") }
	for _, set := range []producer.Set{
		{},
		{Tag: strings.Repeat("t", crypto.MaxTagBytes+1)},
		{Tag: "t", PadTo: -1},
		{Tag: "t", PadTo: crypto.MaxItems + 1},
		{Tag: "t", BatchSize: -1},
		{Tag: "t", MatchOnly: true, PayloadColumns: []string{"p"}},
		{Tag: "t", Normalize: []producer.Normalizer{"upper"}},
		{Tag: "t", Attributes: []string{"Date:2020-01-01"}},
		{Tag: "t", Exclude: []string{"no name"}},
	} {
		_, err := p.alice.Publish(t.Context(), set, unread)
		if !errors.Is(err, producer.ErrInput) || errors.As(err, new(*producer.RecordError)) {
			t.Errorf("%+v: got %v", set, err)
		}
	}
}

func TestReadingStops(t *testing.T) {
	failure := errors.New("the database went away")
	failing := func(yield func(producer.Record, error) bool) { yield(producer.Record{}, failure) }
	if _, err := producer.Survey(t.Context(), producer.Set{}, failing, producer.Options{}); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	endless := func(yield func(producer.Record, error) bool) {
		for yield(producer.Record{ID: []string{"a"}}, nil) {
			cancel()
		}
	}
	if _, err := producer.Survey(ctx, producer.Set{}, endless, producer.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
