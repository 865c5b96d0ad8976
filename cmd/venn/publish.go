package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/policy"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) publish() *cobra.Command {
	cmd := command("publish FILE", "Encrypt a table's IDs as this client's set for a round", `
  venn publish patients.csv --key alice.key --round 2027-q1 --grant study --attr year:2027
  venn publish today.csv --key alice.key --series customers --round 2027-01-05 --id id
  venn publish people.xlsx --id given_name,surname,born --normalize surname=name --normalize born=date --dry-run
  venn publish people.csv --rules person --fields given=first_name,born=dob,postcode= --dry-run
  cut -f1 ids.tsv | venn publish - --key alice.key --round 42 --match-only`, cobra.ExactArgs(1), nil)
	var (
		key, tag, grant, id, payload string
		series                       string
		exclude, mapping             []string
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
	f.StringArrayVar(&mapping, "fields", nil, fieldsUsage)
	f.StringVar(&payload, "payload", "", "`columns` to reveal with each shared ID, separated by commas")
	f.StringSliceVar(&exclude, "exclude", nil, "a `grant` that must not open this set; repeat for more")
	f.BoolVar(&dryRun, "dry-run", false, "show how the file is read, and publish nothing; needs no key")
	inputFlags(cmd, &input)
	spillFlags(cmd, &opts)
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	newSet, rules := setFlags(cmd), rulesFlag(cmd, rulesUsage)

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if !dryRun && (key == "" || tag == "") {
			return fault.Inputf("publish needs --key and --round, or --dry-run")
		}
		source, err := a.source(args[0], id, payload, input)
		if err != nil {
			return err
		}
		set := newSet()
		if set.Rules, err = rules(); err != nil {
			return err
		}
		if set.Fields, err = parseFields(mapping...); err != nil {
			return err
		}
		var (
			client       *producer.Producer
			grantColumns []string
			grantRules   string
		)
		if key != "" {
			if client, err = producer.New(key, opts); err != nil {
				return err
			}
		}
		if grant != "" && client != nil {
			if grantColumns, grantRules, err = client.GrantRecipe(a.ctx, grant); err != nil {
				return err
			}
		}
		if source, err = withRules(source, cmp.Or(set.Rules, grantRules), set.Fields); err != nil {
			return err
		}
		in, err := openByColumns(source, grantColumns)
		if err != nil {
			return err
		}
		defer in.Close()
		set.Tag, set.IDColumns, set.PayloadColumns, set.Exclude = tag, in.ID, in.Payload, exclude
		set.Grant, set.OnWarning = grant, func(warning string) { a.warnf("%s", warning) }
		set.Series, set.NewChain = series, newChain
		set.OnRead = func(s producer.Summary) { a.summarize(in, s) }
		if dryRun {
			a.quiet = false // the summary is all that was asked for
			return in.Blame(a.survey(client, opts, set, in))
		}
		return a.send(client, set, in)
	}
	return cmd
}

// openByColumns opens a source that names no columns by those of a grant's recipe.
// One that lacks them may still be a plain list, if it can be read again.
func openByColumns(source files.Source, columns []string) (*files.Input, error) {
	if len(source.ID) > 0 || len(columns) == 0 || len(columns) == 1 && !source.Rereadable() {
		return source.Open()
	}
	named := source
	named.ID = columns
	in, err := named.Open()
	if err != nil && len(columns) == 1 {
		if list, listErr := source.Open(); listErr == nil {
			return list, nil
		}
	}
	return in, fault.Suggest(err, "id")
}

// survey uses the client, if there is one, for its deployment's limit on attributes.
func (a *app) survey(client *producer.Producer, opts producer.Options, set producer.Set, in *files.Input) (err error) {
	if client == nil {
		_, err = producer.Survey(a.ctx, set, in.Records(), opts)
	} else {
		_, err = client.Survey(a.ctx, set, in.Records())
	}
	return err
}

// receiptEvent is a producer.Receipt, without its summary.
type receiptEvent struct {
	Round      string         `json:"round"`
	Attributes policy.Set     `json:"attributes"`
	Batches    int            `json:"batches"`
	Sent       int            `json:"sent"`
	Pruned     bool           `json:"pruned"`
	Series     *status.Change `json:"series,omitempty"`
	Late       []string       `json:"late,omitempty"`
}

func (a *app) send(p *producer.Producer, set producer.Set, in *files.Input) error {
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
	told(a, "receipt", receiptEvent{set.Tag, r.Attributes, r.Batches, r.Sent, r.Pruned, r.Series, r.Late})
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
