package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) publish() *cobra.Command {
	cmd := command("publish FILE", "Encrypt a table's IDs as this client's set for a round", `
  venn publish patients.csv --key alice.key --round 2027-q1 --grant study --attr year:2027
  venn publish today.csv --key alice.key --series customers --round 2027-01-05 --id id
  venn publish people.xlsx --id given_name,surname,born --normalize surname=name --normalize born=date --dry-run
  cut -f1 ids.tsv | venn publish - --key alice.key --round 42 --match-only`, cobra.ExactArgs(1), nil)
	var (
		key, tag, grant, id, payload string
		series                       string
		exclude                      []string
		dryRun, newChain             bool
		input                        table.Options
		opts                         producer.Options
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the client's key `file`")
	f.StringVar(&tag, "round", "", "the round's `tag`, which all its clients use")
	f.StringVar(&grant, "grant", "", "`name` of the grant that the set is for: follow its recipe, and check the set against it first")
	f.StringVar(&series, "series", "", "encrypt only what changed since this client's last set in the series of this `name`, which all clients use; match-only. "+
		"The price: a grant's holder can follow each pseudonymous ID from round to round, and match any round of one client with any of another's; the broker sees how much changed")
	f.BoolVar(&newChain, "new-chain", false, "in a series, encrypt the whole set again, so that it rests on no earlier one")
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
		open := func(id string) (*files.Input, error) { return a.open(args[0], id, payload, input) }
		var (
			in  *files.Input
			err error
		)
		if id == "" && grant != "" && key != "" {
			in, err = a.openAsGrantSays(args[0], key, grant, opts.Connection, open)
		} else {
			in, err = open(id)
		}
		if err != nil {
			return err
		}
		defer in.Close()
		set := newSet()
		set.Tag, set.IDColumns, set.PayloadColumns, set.Exclude = tag, in.ID, in.Payload, exclude
		set.Grant, set.OnWarning = grant, func(warning string) { a.warnf("%s", warning) }
		set.Series, set.NewChain = series, newChain
		set.OnRead = func(s producer.Summary) { a.summarize(in, s) }
		if dryRun {
			a.quiet = false // the summary is all that was asked for
			return in.Blame(a.survey(key, opts, set, in))
		}
		return a.send(key, opts, set, in)
	}
	return cmd
}

// openAsGrantSays opens a table by the ID columns of the grant's recipe. One that
// lacks them may still be a plain list, if it can be read again.
func (a *app) openAsGrantSays(path, key, grant string, settings config.Connection, open func(id string) (*files.Input, error)) (*files.Input, error) {
	p, err := consent.Open(key, settings)
	if err != nil {
		return nil, err
	}
	g, err := p.Grant(a.ctx, grant)
	if err != nil {
		return nil, err
	}
	if len(g.Clients) == 0 {
		return nil, fault.Mark(fault.ErrInput, ledger.Unknown(grant))
	}
	info, err := os.Stat(path)
	again := err == nil && (info.Mode().IsRegular() || info.IsDir())
	if len(g.IDColumns) == 0 || len(g.IDColumns) == 1 && !again {
		return open("")
	}
	quoted := make([]string, len(g.IDColumns))
	for i, name := range g.IDColumns {
		quoted[i] = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	in, err := open(strings.Join(quoted, ","))
	if err != nil && len(quoted) == 1 {
		if list, listErr := open(""); listErr == nil {
			return list, nil
		}
	}
	return in, fault.Suggest(err, "id")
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
	switch c := r.Series; {
	case c != nil && c.Parent != "":
		a.notef("series %q: %d added and %d removed since round %q", c.Name, c.Added, c.Removed, c.Parent)
	case c != nil && r.NewChain != "":
		a.notef("series %q: this set starts a chain, since %s", c.Name, r.NewChain)
	}
	return nil
}
