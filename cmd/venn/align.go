package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) align() *cobra.Command {
	cmd := command("align FILE", "Print this client's shared rows in the common order, or its pseudonyms", `
  venn align patients.csv --key alice.key --grant study --round 2027-q1 --out aligned.csv
  venn align visits.csv --key alice.key --grant study --round 2027-q1 --id patient --duplicates all
  venn align people.csv --key alice.key --grant linked --round 2027-q1 --rows all --score`, cobra.ExactArgs(1), nil)
	var (
		key, id           string
		alignment         = files.Alignment{Alignment: producer.Alignment{OnProgress: a.roundProgress}}
		input             table.Options
		opts              producer.Options
		spelling, mapping []string
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the client's key `file`")
	f.StringVar(&alignment.Grant, "grant", "", "`name` of the grant that shares its result")
	f.StringVar(&alignment.Tag, "round", "", "the round's `tag`")
	f.StringVar(&id, "id", "", "the ID `columns`, separated by commas; by default those that were published")
	f.StringArrayVar(&spelling, "normalize", nil, "`steps` for a file that spells its IDs otherwise than the published one, such as born=date:mdy")
	durationFlag(cmd, &alignment.Wait, "wait", defaultWait, "how long to wait for the round to end")
	f.StringArrayVar(&mapping, "fields", nil, fieldsUsage+"; by default as they were published")
	rules := rulesFlag(cmd, "the linking rules that the set must have; by default those that it has")
	alignmentFlags(cmd, &alignment)
	inputFlags(cmd, &input)
	spillFlags(cmd, &opts)
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	out := a.outputFlags(cmd, false)
	require(cmd, "key", "grant", "round")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := out().Check(args[0], key); err != nil {
			return err
		}
		p, err := producer.New(key, opts)
		if err != nil {
			return err
		}
		source, err := a.source(args[0], id, "", input)
		if err != nil {
			return err
		}
		if alignment.Rules, err = rules(); err != nil {
			return err
		}
		if alignment.Fields, err = parseFields(mapping...); err != nil {
			return err
		}
		in, err := a.openPublished(p, alignment, source)
		if err != nil {
			return err
		}
		defer in.Close()
		alignment.IDColumns, alignment.Normalize = in.ID, normalizers(spelling)
		var revealed crypto.Reveal
		alignment.OnReveal = func(r crypto.Reveal) error {
			revealed = r
			return nil
		}
		summary, rows, err := files.Align(a.ctx, p, alignment, in, out())
		if err != nil {
			return in.Blame(err)
		}
		a.summarize(in, summary)
		if revealed == crypto.Pseudonyms {
			a.notePseudonyms(summary, rows)
		} else {
			a.noteAligned(summary, alignment.Rows, rows)
		}
		return nil
	}
	return cmd
}

func (a *app) noteAligned(summary producer.Summary, which producer.Rows, rows int) {
	if !told(a, "digest", summary.Digest) {
		a.notef("digest %s; every client whose rows line up with these has the same", summary.Digest)
	}
	a.summarizeScores(summary)
	switch which {
	case producer.UnsharedRows:
		a.notef("%d unshared rows", rows)
	case producer.AllRows:
		a.notef("%d rows, the aligned ones first", rows)
	default:
		a.notef("%d aligned rows", rows)
	}
}

func (a *app) notePseudonyms(summary producer.Summary, rows int) {
	if !told(a, "digest", summary.Digest) {
		a.notef("digest %s; every client whose pseudonyms can be joined with these has the same", summary.Digest)
	}
	a.notef("%d rows, with %d pseudonyms in %s; remove the IDs before you pass the table on",
		rows, summary.Distinct, files.PseudonymColumn)
}

// openPublished takes the published fields or ID columns if none are given. For
// an ID that may need a second look at the file, so a stream is read only as it is named.
func (a *app) openPublished(p *producer.Producer, alignment files.Alignment, source files.Source) (*files.Input, error) {
	tag := alignment.Tag
	fields, err := p.Fields(a.ctx, tag)
	switch {
	case err != nil:
	case fields == nil: // the set may be yet to come
		source, err = withRules(source, alignment.Rules, alignment.Fields)
	default:
		source, err = withFields(source, fields, alignment.Fields)
	}
	if err != nil {
		return nil, err
	}
	if len(source.ID) > 0 || !source.Rereadable() {
		return source.Open()
	}
	named := source
	if named.ID, err = p.IDColumns(a.ctx, tag); err != nil {
		return nil, err
	}
	plain, plainErr := source.Open()
	if len(named.ID) == 0 || plainErr == nil && !source.Piped() && slices.Equal(plain.ID, named.ID) {
		return plain, plainErr
	}
	in, err := named.Open()
	switch {
	case plainErr != nil && err != nil:
		return nil, fault.Suggest(fmt.Errorf("looking for the published ID columns: %w", err), "id")
	case plainErr == nil && err == nil && in.Info().HeaderLine == 0: // a list, which takes any name
		return plain, in.Close()
	case plainErr == nil && err == nil:
		return in, plain.Close()
	}
	return cmp.Or(in, plain), nil
}
