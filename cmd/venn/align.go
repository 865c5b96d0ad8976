package main

import (
	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

func (a *app) align() *cobra.Command {
	cmd := command("align FILE", "Print this client's shared rows, in the order common to all", `
  venn align patients.csv --key alice.key --grant study --round 2027-q1 --id nhs_number --out aligned.csv
  venn align visits.csv --key alice.key --grant study --round 2027-q1 --id patient --duplicates all`, cobra.ExactArgs(1), nil)
	var (
		key, id   string
		alignment = producer.Alignment{OnProgress: a.roundProgress}
		input     table.Options
		opts      producer.Options
		ignored   []string
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the client's key `file`")
	f.StringVar(&alignment.Grant, "grant", "", "`name` of the grant that shares its result")
	f.StringVar(&alignment.Tag, "round", "", "the round's `tag`")
	f.StringVar(&id, "id", "", idUsage)
	f.StringSliceVar(&ignored, "normalize", nil, "not needed: the `steps` that the set was published with are applied")
	durationFlag(cmd, &alignment.Wait, "wait", defaultWait, "how long to wait for the round to end")
	duplicatesFlag(cmd, &alignment.Duplicates)
	inputFlags(cmd, &input)
	spillFlags(cmd, &opts)
	connectionFlags(cmd, &opts.Connection, config.DefaultTimeout)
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
		in, err := a.open(args[0], id, "", input)
		if err != nil {
			return err
		}
		defer in.Close()
		summary, rows, err := files.Align(a.ctx, p, alignment, in, out())
		if err != nil {
			return in.Blame(err)
		}
		a.summarize(in, summary)
		a.notef("%d aligned rows", rows)
		return nil
	}
	return cmd
}
