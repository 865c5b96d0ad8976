package producer_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/producer"
)

// cells makes a record of each value between bars, with parts between semicolons.
func cells(values string) (records []producer.Record) {
	for value := range strings.SplitSeq(values, "|") {
		records = append(records, producer.Record{ID: strings.Split(value, ";")})
	}
	return records
}

func TestFindings(t *testing.T) {
	const emptyHash = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	var counting, people, countries []string
	for i := range 10001 {
		counting = append(counting, fmt.Sprint(i-2))
	}
	for i := range 200 {
		born := fmt.Sprintf("%d-01-%02d", 1900+i/2, 2+i%20)
		if i%5 == 4 {
			born = "1911-11-11"
		}
		people, countries = append(people, fmt.Sprintf("p%d;%s", i, born)), append(countries, fmt.Sprintf("p%d;%c", i, "AAAAAAAAAAAAAAAAABCD"[i%20]))
	}
	for _, c := range []struct {
		values  string
		set     producer.Set
		leftOut int
		want    string // kind, column, rows@line
	}{
		{values: strings.Join(counting, "|")},
		{values: strings.Join(countries, "|")},
		{values: "00000|00017|99999|99987"},
		{values: "Null|Smith|Nan|Na|O'Neil|'t Hart|Zoë|Ångström|می\u200cخواه"},
		{values: "1e5|12e45|1.5|10.0.0.0|+15550100|a.0|nullable|4.E+17x"},
		{values: "a;true|b;false"},
		{values: "4111111111111110|4111111111111111|4012888888881881"},

		{`k|NULL|NaN|\N|#REF!|00000000-0000-0000-0000-000000000000|` + emptyHash + "|47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=", producer.Set{}, 7, "placeholder 1 7@2"},
		{"k|NULL", producer.Set{KeepPlaceholders: true}, 0, "kept-placeholder 1 1@2"},
		{"NULL|Null|Smith|Jones|Lee", producer.Set{Normalize: []producer.Normalizer{"name,sha256"}}, 1, "placeholder 1 1@1"},
		{"k|Unknown|999-99-9999", producer.Set{Missing: []string{" UNKNOWN", "999-99-9999"}}, 2, ""},
		{"2/1/1900|1/2/1980", producer.Set{Missing: []string{"1900-01-02"}, Normalize: []producer.Normalizer{"date:dmy"}}, 1, ""},
		{"483920117|0|-1|999999999|000-00-0000|unknown|?|noemail@x.org|false|Null", producer.Set{}, 0, "suspect 1 9@2"},
		{"Smith|Jones|Lee|Kim|nan", producer.Set{}, 0, "suspect 1 1@5"},
		{strings.Join(people, "|"), producer.Set{}, 0, "frequent 2 40@5"},

		{"1.23457E+17|1,23457E+17|1E+17|-1.5e-7", producer.Set{}, 0, "scientific 1 4@1"},
		{"a;123.0|b;-4.0000000000", producer.Set{}, 0, "decimal 2 2@1"},
		{"7|110101199001011000|110101199001012000", producer.Set{}, 0, "rounded 1 2@2"},
		{`'00123|="00456"`, producer.Set{}, 0, "guarded 1 2@1"},
		{"'00123|\u202a456\u202c", producer.Set{Normalize: []producer.Normalizer{producer.Digits}}, 0, ""},
		{"Zéta|ZÃ©ta|Oâ€™Neil", producer.Set{}, 0, "mojibake 1 2@2"},
		{"\u200ek2|k\n3", producer.Set{}, 0, "invisible 1 2@1"},
		{"1-2|AB-1001", producer.Set{Normalize: []producer.Normalizer{producer.Digits}}, 0, "dropped-letters 1 1@2"},
		{"a;202 555 0101|b;020 7946 0001", producer.Set{Normalize: []producer.Normalizer{"2=phone:US"}}, 1, "unreadable 2 1@2"},
		{"k", producer.Set{Attributes: []string{"Day=7"}}, 0, "attribute  0@0"},
	} {
		records := cells(c.values)
		c.set.IDColumns = []string{"1", "2"}[:len(records[0].ID)]
		s, err := producer.Survey(t.Context(), c.set, each(records...), producer.Options{})
		check(t, err)
		var got []string
		for i, f := range s.Findings {
			if got = append(got, fmt.Sprintf("%s %s %d@%d", f.Kind, f.Column, f.Rows, f.Line)); s.Warnings[i] != f.Text {
				t.Errorf("finding %+v has the warning %q", f, s.Warnings[i])
			}
		}
		if strings.Join(got, ", ") != c.want || s.LeftOut != c.leftOut || s.Rows != s.Distinct+s.Repeated+s.LeftOut {
			t.Errorf("%.60q: got %q of %s, want %q and %d left out", c.values, got, s, c.want, c.leftOut)
		}
	}
}

func TestAnAmbiguousDateColumnIsRefused(t *testing.T) {
	set := producer.Set{Normalize: []producer.Normalizer{producer.Date}}
	for _, values := range []string{"1980-03-04|04/03/1980|05/03/1980", "13/01/1980|04/03/1980|01/13/1980"} {
		_, err := producer.Survey(t.Context(), set, each(cells(values)...), producer.Options{})
		wantRecordError(t, err, 2, "choose date:dmy or date:mdy")
	}
}

func TestSurveyRefusesWhatPublishWould(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{})
	for reason, set := range map[string]producer.Set{
		"the round's tag has": {Tag: strings.Repeat("t", crypto.MaxTagBytes+1)},
		"column names":        {Tag: "t", IDColumns: []string{strings.Repeat("n", 9000)}},
		"slots":               {Tag: "t", Attributes: sequence(0, crypto.DefaultDimension)},
		"batch size":          {Tag: "t", BatchSize: -1},
		"134217728 batches":   {Tag: "t", BatchSize: 1, PadTo: crypto.MaxItems},
		"shorten the payload": {Tag: "t", PayloadColumns: []string{"p"}, PadTo: crypto.MaxItems},
		"missing values":      {Tag: "t", Missing: sequence(0, 65)},
	} {
		records := each(producer.Record{ID: []string{"k"}, Data: []string{strings.Repeat("p", crypto.MaxPayloadBytes)}})
		_, dry := producer.Survey(t.Context(), set, records, producer.Options{})
		if !errors.Is(dry, producer.ErrInput) || !strings.Contains(dry.Error(), reason) {
			t.Fatalf("%s: the survey gave %v", reason, dry)
		}
		if _, err := p.alice.Publish(t.Context(), set, records); err == nil || err.Error() != dry.Error() {
			t.Errorf("%s: the survey gave %v, and publishing %v", reason, dry, err)
		}
	}
}

func TestTheLargestMemoFits(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{})
	set := producer.Set{Tag: "t", Normalize: []producer.Normalizer{"phone:US,lower,digits,no-leading-zeros,hashed"}}
	for _, n := range sequence(0, 64) {
		set.IDColumns, set.Missing = append(set.IDColumns, strings.Repeat(n, 25)), append(set.Missing, n+"xx")
	}
	publish(t, p.alice, set, each())
	if got, err := p.alice.IDColumns(t.Context(), "t"); err != nil || !slices.Equal(got, set.IDColumns) {
		t.Errorf("got %d columns, %v", len(got), err)
	}
}

func TestAlignFormsIDsAsTheyWerePublished(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{}, crypto.Items)
	set := producer.Set{Tag: "t", IDColumns: []string{"born"}, Normalize: []producer.Normalizer{producer.Date}, Missing: []string{"1/2/1900"}}
	publish(t, p.alice, set, each(cells("04/03/1980|1/2/1900|25/12/1975")...))
	publish(t, p.bob, set, each(cells("1980-03-04|1980-04-03")...))
	p.wantShared(t, "t", []string{"1980-03-04"})
	for want, c := range map[string]struct {
		steps   []producer.Normalizer
		warning bool
	}{"04/03/1980": {}, "03/04/1980": {steps: []producer.Normalizer{"born=date:mdy"}}, "4.3.1980": {[]producer.Normalizer{producer.Digits}, true}} {
		var got []string
		records := each(producer.Record{ID: []string{"1/2/1900"}}, producer.Record{ID: []string{want}, Data: []string{want}})
		s, err := p.alice.Align(t.Context(), producer.Alignment{Grant: "items", Tag: "t", Normalize: c.steps}, records, func(_ int, data []string) error {
			got = append(got, data...)
			return nil
		})
		if err != nil || !slices.Equal(got, []string{want}) || s.LeftOut != 1 || (len(s.Warnings) > 0) != c.warning {
			t.Errorf("with %q: got %q, %+v, %v", c.steps, got, s, err)
		}
	}
}
