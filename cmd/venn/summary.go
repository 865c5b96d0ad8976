package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
)

// summaryEvent is a producer.Summary, with the text that a person would see.
type summaryEvent struct {
	Table      string            `json:"table"`
	Rows       int               `json:"rows"`
	Distinct   int               `json:"distinct"`
	Repeated   int               `json:"repeated"`
	Empty      int               `json:"empty"`
	LeftOut    int               `json:"left_out"`
	Columns    []producer.Column `json:"columns"`
	Attributes policy.Set        `json:"attributes,omitempty"`
	Rules      []producer.Rule   `json:"rules,omitempty"`
	Threshold  int               `json:"threshold,omitempty"`
	Linkable   int               `json:"linkable,omitempty"`
	Text       string            `json:"text"`
}

// summarize says how a table was read.
func (a *app) summarize(in *files.Input, s producer.Summary) {
	text := summaryText(in, s)
	if !told(a, "summary", summaryEvent{in.Name(), s.Rows, s.Distinct, s.Repeated, s.Empty, s.LeftOut, s.Columns, s.Attributes, s.Rules, s.Threshold, s.Linkable, text}) {
		a.notef("%s", text)
	}
	for _, err := range in.Warnings() {
		a.warn(newWarning("file", in.Name()+": "+err.Error(), fault.Suggestions(err)...))
	}
	for _, f := range s.Findings {
		f.Text = in.Name() + ": " + f.Text
		a.warn(warning{Finding: f, Options: findingOptions[f.Kind]})
	}
	a.hint("", s.Hints)
}

// findingOptions points from a kind of finding to the flag that mends it.
var findingOptions = map[string][]fault.Option{
	"placeholder": {"keep-placeholders"}, "suspect": {"missing"}, "frequent": {"missing"},
	"mojibake": {"encoding"}, "attribute": {"attr"}, "weak-rule": {"rules"},
}

func summaryText(in *files.Input, s producer.Summary) string {
	w := &strings.Builder{}
	fmt.Fprintf(w, "%s: %s; %s\n", in.Name(), in.Info(), s)
	for _, c := range s.Columns {
		steps := ""
		if c.Steps != "" {
			steps = " after " + c.Steps
		}
		switch columns := in.Fields[c.Name]; {
		case in.Fields == nil:
			fmt.Fprintf(w, "  ID column %.80q%s: %s\n", c.Name, steps, c.Shape)
		case len(columns) == 0:
			fmt.Fprintf(w, "  field %s: not in this file\n", c.Name)
		default:
			fmt.Fprintf(w, "  field %s from %.80q%s: %s\n", c.Name, strings.Join(columns, "+"), steps, c.Shape)
		}
	}
	if len(s.Rules) > 0 {
		printCoverage(w, s)
	}
	if len(in.Payload) > 0 {
		fmt.Fprintf(w, "  payload: %.80q\n", in.Payload)
	}
	if len(s.Attributes) > 0 {
		fmt.Fprintf(w, "  attributes: %q\n", s.Attributes)
	}
	return strings.TrimSuffix(w.String(), "\n")
}

// printCoverage shows how far each rule gets on a table.
func printCoverage(out io.Writer, s producer.Summary) {
	share := func(n, of int) string { return fmt.Sprintf("%d (%.1f%%)", n, 100*float64(n)/float64(max(1, of))) }
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "  rule\tweight\tcoverage\trepeated")
	for _, r := range s.Rules {
		fmt.Fprintf(w, "  %s\t%d\t%s\t%s\n", r.On, r.Weight, share(r.Records, s.Distinct), share(r.Repeated, r.Records))
	}
	_ = w.Flush() // as for any note
	fmt.Fprintf(out, "  %s of the records can reach the threshold of %d\n", share(s.Linkable, s.Distinct), s.Threshold)
}

// summarizeScores says how many links there were at each score.
func (a *app) summarizeScores(s producer.Summary) {
	for _, score := range slices.Backward(slices.Sorted(maps.Keys(s.Scores))) {
		a.notef("  score %d: %d link(s)", score, s.Scores[score])
	}
}

// sharedWord says what a round counts.
func sharedWord(linked bool) string {
	if linked {
		return "links"
	}
	return "shared IDs"
}
