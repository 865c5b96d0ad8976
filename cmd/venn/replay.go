package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/files"
)

func (a *app) replay() *cobra.Command {
	cmd := command("replay", "Compute stored rounds from the archive, with no worker", `
  venn replay --key study.key --round 2027-q1
  venn replay --key study.key --from 2027-01-01 --to 2027-06-30 --out half-year.csv
  venn replay --key study.key --all --format jsonl`, cobra.NoArgs, nil)
	var (
		key      string
		tags     []string
		all      bool
		from, to time.Time
		opts     = aggregator.ReaderOptions{OnProgress: a.roundProgress}
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the grant's key `file`")
	f.StringArrayVar(&tags, "round", nil, "a round's `tag`; repeat for more, which adds a round column")
	f.BoolVar(&all, "all", false, "every stored round that has a set of each client")
	f.Var(day{&from}, "from", "those that began on or after this UTC day")
	f.Var(day{&to}, "to", "those that began on or before this UTC day")
	tempDirFlag(cmd, &opts.TempDir)
	connectionFlags(cmd, &opts.Connection, config.DefaultTimeout)
	out := outputFlags(cmd, true)
	require(cmd, "key")

	cmd.RunE = func(*cobra.Command, []string) error {
		listed := all || !from.IsZero() || !to.IsZero()
		switch err := out().Check(key); {
		case err != nil:
			return err
		case listed == (len(tags) > 0):
			return fault.Inputf("give either --round, or --all, --from or --to")
		case !to.IsZero() && to.Before(from):
			return fault.Inputf("--to is before --from")
		case !to.IsZero():
			to = to.AddDate(0, 0, 1)
		}
		reader, err := aggregator.OpenReader(a.ctx, key, opts)
		if err != nil {
			return err
		}
		defer reader.Close()
		if listed {
			if tags, err = reader.Rounds(a.ctx, from, to); err != nil {
				return err
			}
			a.notef("%d round(s) to replay", len(tags))
		}
		return a.replayRounds(reader, tags, out(), listed || len(tags) > 1)
	}
	return cmd
}

// replayRounds goes on past one of several rounds that has no result, and then
// fails: with the code of a denial only if all of those were denials.
func (a *app) replayRounds(reader *aggregator.Reader, tags []string, to files.Destination, several bool) error {
	denied, failed := 0, 0
	err := a.write(to, func(out *files.Output) error {
		for _, tag := range tags {
			res, err := reader.Replay(a.ctx, tag)
			switch {
			case several && errors.Is(err, aggregator.ErrDenied):
				denied++
				a.warnf("%v", err)
			case several && aboutOneRound(err):
				failed++
				a.warnf("%v", err)
			case err != nil:
				return err
			default:
				if err := a.writeResult(out, res, several); err != nil {
					return err
				}
			}
		}
		return nil
	})
	switch {
	case err == nil && failed > 0:
		return fmt.Errorf("%d of %d rounds have no result", failed+denied, len(tags))
	case err == nil && denied > 0:
		return fmt.Errorf("%d of %d rounds were %w", denied, len(tags), aggregator.ErrDenied)
	}
	return err
}
