package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) publish() *cobra.Command {
	cmd := command("publish FILE", "Encrypt a table's IDs as this client's set for a round", `
  venn publish patients.csv --key alice.key --round 2027-q1 --id nhs_number --attr year:2027
  venn publish people.xlsx --id given_name,surname,born --normalize surname=name --normalize born=date --dry-run
  cut -f1 ids.tsv | venn publish - --key alice.key --round 42 --match-only`, cobra.ExactArgs(1), nil)
	var (
		key, tag, id, payload string
		exclude               []string
		dryRun                bool
		input                 table.Options
		opts                  producer.Options
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the client's key `file`")
	f.StringVar(&tag, "round", "", "the round's `tag`, which all its clients use")
	f.StringVar(&id, "id", "", idUsage)
	f.StringVar(&payload, "payload", "", "`columns` to reveal with each shared ID, separated by commas")
	f.StringSliceVar(&exclude, "exclude", nil, "a `grant` that must not open this set; repeat for more")
	f.BoolVar(&dryRun, "dry-run", false, "show how the file is read, and publish nothing; needs no key")
	inputFlags(cmd, &input)
	spillFlags(cmd, &opts)
	connectionFlags(cmd, &opts.Connection, config.DefaultTimeout)
	newSet := setFlags(cmd)

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if !dryRun && (key == "" || tag == "") {
			return fault.Inputf("publish needs --key and --round, or --dry-run")
		}
		in, err := a.open(args[0], id, payload, input)
		if err != nil {
			return err
		}
		defer in.Close()
		set := newSet()
		set.Tag, set.IDColumns, set.PayloadColumns, set.Exclude = tag, in.ID, in.Payload, exclude
		set.OnRead = func(s producer.Summary) { a.summarize(in, s) }
		if dryRun {
			a.quiet = false // the summary is all that was asked for
			return in.Blame(a.survey(key, opts, set, in))
		}
		return a.send(key, opts, set, in)
	}
	return cmd
}

// survey uses the key, if there is one, for its deployment's limit on attributes.
func (a *app) survey(key string, opts producer.Options, set producer.Set, in *files.Input) error {
	if key == "" {
		_, err := producer.Survey(a.ctx, set, in.Records(), opts)
		return err
	}
	p, err := producer.New(key, opts)
	if err == nil {
		_, err = p.Survey(a.ctx, set, in.Records())
	}
	return err
}

func (a *app) send(key string, opts producer.Options, set producer.Set, in *files.Input) error {
	p, err := producer.New(key, opts)
	if err != nil {
		return err
	}
	begun := false
	leftOut, summarize := 0, set.OnRead
	set.OnRead = func(s producer.Summary) {
		leftOut = s.LeftOut
		summarize(s)
	}
	set.OnProgress = func(done, batches int) {
		begun = true
		a.progress("encrypting", done, batches)
	}
	r, err := p.Publish(a.ctx, set, in.Records())
	if err != nil {
		if a.ctx.Err() != nil && begun {
			a.notef("part of the set is published; publish the same set again to resume")
		}
		return in.Blame(err)
	}
	what := fmt.Sprintf("%s's set for round %q", p.Client(), set.Tag)
	if kept := leftOut - r.Summary.LeftOut; kept > 0 {
		a.warnf("%s was begun by an earlier version, so it keeps the %d row(s) with an ID such as NULL", what, kept)
	}
	switch {
	case r.Pruned:
		a.warnf("%s was already published and has been pruned; it is not stored again", what)
	case r.Sent == 0:
		a.notef("%s was already published; nothing to do", what)
	case r.Sent < r.Batches:
		a.notef("resumed and published %s: %d of %d batches were missing", what, r.Sent, r.Batches)
	default:
		a.notef("published %s in %d batch(es), with attributes %q", what, r.Batches, r.Attributes)
	}
	return nil
}
