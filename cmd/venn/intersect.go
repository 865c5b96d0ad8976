package main

import (
	"github.com/spf13/cobra"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/cmd/venn/internal/local"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) intersect() *cobra.Command {
	cmd := command("intersect FILE FILE [FILE...]", "Intersect files, playing every role on this machine", `
  venn intersect a.csv b.csv --id email --normalize lower
  venn intersect a.csv b.csv --id name,born --normalize name=name --normalize b.csv:born=date:dmy
  venn intersect a.csv b.xlsx --id email --id "E-mail" --reveal count
  venn intersect a.csv b.csv --id id --reveal positions --dedicated --out aligned
  venn intersect a.csv b.csv c.csv --id email --reveal overlaps --min-count 11 --out overlaps.html
  venn intersect a.csv b.csv c.csv --id email --reveal pseudonyms --out named
  venn intersect a.csv b.csv --rules person --reveal positions --out linked`, cobra.MinimumNArgs(2), nil)
	var (
		x                                  = local.Intersection{Reveal: crypto.Items, OnRead: a.summarize, OnRound: a.roundProgress}
		ids, mappings, payloads, encodings []string
		input                              table.Options
	)
	f := cmd.Flags()
	f.StringArrayVar(&ids, "id", nil, idUsage+"; give it once, or once a file")
	f.StringArrayVar(&mappings, "fields", nil, fieldsUsage+"; give it once, or once a file ('' for none)")
	f.StringArrayVar(&payloads, "payload", nil, "further `columns` to print for shared IDs; give it once, or once a file ('' for none)")
	f.StringVar(&x.Policy, "policy", "*", "the `policy` that the attributes must satisfy")
	revealFlags(cmd, &x.Reveal, &x.MinCount)
	f.BoolVar(&x.Dedicated, "dedicated", false, "use dedicated sets, which are far faster and reveal anything but items")
	alignmentFlags(cmd, &x.Alignment)
	f.StringArrayVar(&encodings, "encoding", nil, encodingUsage+"; give it once, or once a file ('' to detect)")
	layoutFlags(cmd, &input)
	spillFlags(cmd, &x.Options)
	set, rules, out := setFlags(cmd), rulesFlag(cmd, rulesUsage), a.outputFlags(cmd, true)
	f.Lookup("normalize").Usage += "; start with FILE: for one file's spelling"

	cmd.RunE = func(_ *cobra.Command, paths []string) (err error) {
		for _, values := range [][]string{ids, mappings, payloads, encodings} {
			if len(values) > 1 && len(values) != len(paths) {
				return fault.Inputf("give --id, --fields, --payload and --encoding once, or once for each of the %d files", len(paths))
			}
		}
		x.Set, x.Out = set(), out()
		if x.Set.Rules, err = rules(); err != nil {
			return err
		}
		for i, path := range paths {
			input.Encoding = nth(encodings, i)
			source, err := a.source(path, nth(ids, i), nth(payloads, i), input)
			if err != nil {
				return err
			}
			fields, err := parseFields(nth(mappings, i))
			if err != nil {
				return err
			}
			if source, err = withRules(source, x.Set.Rules, fields); err != nil {
				return err
			}
			x.Sources = append(x.Sources, source)
		}
		for _, warning := range files.PartWarnings(x.Sources) {
			a.warnf("%s", warning)
		}
		x.OnAligned = a.summarizeScores
		x.OnPublish = func(in *files.Input, done, batches int) { a.progress("encrypting "+in.Name(), done, batches) }
		x.OnResult = func(hints []producer.Hint) { a.hint("", hints) }
		x.Tell = func(res *aggregator.Result) error { return a.tellResult(res, "") }
		limitMemory(brokerMemory + x.Options.MemoryBytes) // it hosts a broker too
		res, escaped, err := x.Run(a.ctx)
		if err != nil {
			return err
		}
		a.warnEscaped(escaped)
		if x.Reveal != crypto.Count {
			a.notef("%s", gist(res))
		}
		return nil
	}
	return cmd
}

// nth returns the value for file i of a flag that was given never, once, or
// once a file.
func nth(values []string, i int) string {
	if len(values) == 0 {
		return ""
	}
	return values[i%len(values)]
}

func revealFlags(cmd *cobra.Command, r *crypto.Reveal, minCount *int) {
	choiceFlag(cmd, r, "reveal", "what the result shows", variant.Names(variant.Results())...)
	cmd.Flags().IntVar(minCount, "min-count", 0,
		"for a count or overlaps: give any number under `N` as \"fewer than N\"")
}
