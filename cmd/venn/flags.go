package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

const defaultWait = 60 * time.Second

// durationFlag is a duration that may also be given in days.
func durationFlag(cmd *cobra.Command, p *time.Duration, name string, value time.Duration, usage string) {
	*p = value
	cmd.Flags().Var((*config.Duration)(p), name, usage)
}

// choice is a flag with a fixed list of values.
type choice[T ~string] struct {
	value   *T
	allowed []string
}

func (c choice[T]) String() string { return string(*c.value) }
func (c choice[T]) Type() string   { return strings.Join(c.allowed, "|") }

func (c choice[T]) Set(s string) error {
	if !slices.Contains(c.allowed, s) {
		return fmt.Errorf("choose one of %s", strings.Join(c.allowed, ", "))
	}
	*c.value = T(s)
	return nil
}

func choiceFlag[T ~string](cmd *cobra.Command, p *T, name, usage string, allowed ...string) {
	cmd.Flags().Var(choice[T]{p, allowed}, name, usage)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp)))
}

// day is a flag for a UTC day.
type day struct{ *time.Time }

func (day) Type() string { return "date" }

func (d day) String() string {
	if d.IsZero() {
		return ""
	}
	return d.Format(time.DateOnly)
}

func (d day) Set(s string) (err error) {
	if *d.Time, err = time.Parse(time.DateOnly, s); err != nil || d.IsZero() {
		return fmt.Errorf("give a day such as %s", time.DateOnly)
	}
	return nil
}

// folder is a flag for a folder that exists, so that a wrong one shows at once
// and not when a long run first needs it.
type folder string

func (*folder) Type() string     { return "folder" }
func (f *folder) String() string { return string(*f) }

func (f *folder) Set(path string) error {
	if info, err := os.Stat(path); path != "" && (err != nil || !info.IsDir()) {
		return errors.New("there is no such folder")
	}
	*f = folder(path)
	return nil
}

// connectionFlags leaves --timeout out if timeout is 0.
func connectionFlags(cmd *cobra.Command, c *config.Connection, timeout time.Duration) {
	f := cmd.Flags()
	f.StringVar(&c.URL, "url", "", "the broker's `URL`s, separated by commas, in place of the key file's")
	f.StringVar(&c.CAFile, "tls-ca", "", "PEM `file` of the CA that certifies the broker, in place of the key file's")
	f.StringVar(&c.CertFile, "tls-cert", "", "PEM `file` of a TLS client certificate")
	f.StringVar(&c.KeyFile, "tls-key", "", "PEM `file` of its private key")
	if timeout > 0 {
		durationFlag(cmd, &c.Timeout, "timeout", timeout, "how long to wait out a broker outage")
	}
}

// partyFlags is connectionFlags for a party with a journal, whose warnings the user hears.
func (a *app) partyFlags(cmd *cobra.Command, c *config.Connection, timeout time.Duration) {
	connectionFlags(cmd, c, timeout)
	c.Logger = slog.New(&warningHandler{app: a})
}

const encodingUsage = "`name` of the text's encoding, such as windows-1252; UTF-8 and UTF-16 are detected"

func inputFlags(cmd *cobra.Command, o *table.Options) {
	cmd.Flags().StringVar(&o.Encoding, "encoding", "", encodingUsage)
	layoutFlags(cmd, o)
}

// layoutFlags is inputFlags without --encoding.
func layoutFlags(cmd *cobra.Command, o *table.Options) {
	f := cmd.Flags()
	choiceFlag(cmd, &o.Format, "input-format", "format of the input; detected by default", "csv", "tsv", "list", "jsonl", "parquet", "xlsx")
	f.StringVar(&o.Separator, "separator", "", "the `character` between cells; comma, semicolon, tab and pipe are detected")
	f.StringVar(&o.Sheet, "sheet", "", "`name` of the worksheet of an xlsx file")
	f.BoolVar(&o.NoHeader, "no-header", false, "the first row is data, and the columns are called 1, 2, 3")
	o.MaxBytes = table.DefaultMaxBytes
	f.Var((*config.Bytes)(&o.MaxBytes), "max-input", "largest decompressed input")
}

const idUsage = "the ID `columns`, separated by commas; not needed for a plain list"

// splitColumns reads COL[,COL…], where a name with a comma is in double quotes.
func splitColumns(list string) ([]string, error) {
	if list == "" {
		return nil, nil
	}
	r := csv.NewReader(strings.NewReader(list))
	r.TrimLeadingSpace, r.LazyQuotes = true, true
	names, err := r.Read()
	for i := range names {
		names[i] = strings.TrimSpace(names[i])
	}
	if err != nil || slices.Contains(names, "") {
		return nil, fault.Inputf("%q is not a list of column names", list)
	}
	return names, nil
}

func (a *app) source(path, id, payload string, opts table.Options) (s files.Source, err error) {
	s = files.Source{Path: path, Caller: a.caller, Options: opts}
	s.OnRows = func(rows int) { a.progress("reading "+s.Name(), rows, unknownTotal) }
	if path == files.Stdin && a.caller == nil {
		s.Stdin = a.stdin()
	}
	if s.ID, err = splitColumns(id); err == nil {
		s.Payload, err = splitColumns(payload)
	}
	return s, err
}

// outputFlags returns the destination. With escape, it also adds --raw.
func (a *app) outputFlags(cmd *cobra.Command, escape bool) func() files.Destination {
	to, raw := files.Destination{Stdout: os.Stdout, OnWrite: a.endBar}, !escape
	cmd.Flags().StringVarP(&to.Path, "out", "o", "", "write to this `path`, atomically, instead of standard output")
	choiceFlag(cmd, &to.Format, "format", "format of the output; by default that of --out, or csv", "csv", "tsv", "jsonl", "parquet")
	if escape {
		cmd.Flags().BoolVar(&raw, "raw", false, "do not escape CSV and TSV cells that a spreadsheet would run as a formula")
	}
	return func() files.Destination {
		to.Escape, to.Caller = !raw, a.caller
		return to
	}
}

// setFlags returns the set, without its tag and columns.
func setFlags(cmd *cobra.Command) func() producer.Set {
	var (
		set       producer.Set
		normalize []string
	)
	f := cmd.Flags()
	f.StringArrayVar(&set.Attributes, "attr", nil, "an attribute of the set, a word or `name:value`; repeat for more")
	f.StringArrayVar(&normalize, "normalize", nil, "`steps` for all ID columns, or COLUMN=steps for one; repeat for more: "+
		"email, phone[:REGION], name, date[:dmy|:mdy], lower, digits, no-leading-zeros, sha256, hashed")
	f.StringSliceVar(&set.Missing, "missing", nil, "further `values` that stand for no value, such as unknown,0; rows with one in their ID are left out")
	f.BoolVar(&set.KeepPlaceholders, "keep-placeholders", false, "take NULL, NaN and the like for IDs, which then match")
	f.IntVar(&set.PadTo, "pad-to", 0, "hide the set's size by padding it to `N` items, or records under --rules")
	f.BoolVar(&set.MatchOnly, "match-only", false,
		"leave the IDs out: serves any result but items, at about half the cost")
	f.IntVar(&set.BatchSize, "batch-size", 0, "at most `N` items in a batch; by default as many as fit, up to 4096")
	return func() producer.Set {
		set.Normalize = normalizers(normalize)
		return set
	}
}

func normalizers(values []string) (steps []producer.Normalizer) {
	for _, value := range values {
		steps = append(steps, producer.Normalizer(value))
	}
	return steps
}

func spillFlags(cmd *cobra.Command, o *producer.Options) {
	o.MemoryBytes = producer.DefaultMemoryBytes
	cmd.Flags().Var((*config.Bytes)(&o.MemoryBytes), "memory", "how much of a table to hold before spilling it, encrypted, to disk")
	tempDirFlag(cmd, &o.TempDir)
}

func tempDirFlag(cmd *cobra.Command, dir *string) {
	cmd.Flags().Var((*folder)(dir), "temp-dir", "`folder` for temporary files; the system's by default")
}

func alignmentFlags(cmd *cobra.Command, a *files.Alignment) {
	choiceFlag(cmd, &a.Duplicates, "duplicates", "which of the rows with one ID to align; all adds the column "+files.IndexColumn, "first", "last", "all")
	choiceFlag(cmd, &a.Rows, "rows", "which rows to write, the shared by default; all adds the column "+files.IndexColumn+", empty where a row has no partner",
		"shared", "unshared", "all")
	cmd.Flags().BoolVar(&a.Score, "score", false, "with linking rules, add the column "+files.ScoreColumn)
}
