package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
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
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	out := a.outputFlags(cmd, true)
	require(cmd, "key")

	cmd.RunE = func(*cobra.Command, []string) error {
		if a.overruled("round", "all", "from", "to") {
			tags = nil
		}
		all = all && !a.overruled("all", "round")
		if a.overruled("from", "round", "all") {
			from = time.Time{}
		}
		if a.overruled("to", "round", "all") {
			to = time.Time{}
		}
		listed := all || !from.IsZero() || !to.IsZero()
		switch err := checkResults(out(), key); {
		case err != nil:
			return err
		case listed == (len(tags) > 0):
			return fault.Inputf("give either --round, or --all, --from or --to")
		case len(tags) != 1 && out().IsPicture(revealedBy(key)):
			return fault.Inputf("a picture shows one round; give --round once")
		case !to.IsZero() && to.Before(from):
			return fault.Inputf("--to is before --from")
		case !to.IsZero():
			to = to.AddDate(0, 0, 1)
		}
		reader, err := aggregator.OpenReader(a.ctx, key, opts)
		if errors.Is(err, fault.ErrInput) { // a reader would also take a client's key
			_, wrongKey := keyfile.Load(key, keyfile.Grant)
			err = cmp.Or(wrongKey, err)
		}
		if err != nil {
			return err
		}
		defer reader.Close()
		if listed {
			if tags, err = reader.Rounds(a.ctx, from, to); err != nil {
				return err
			}
			if len(tags) == 0 {
				a.warnf("nothing to replay: no stored round%s has a set of each of the grant's clients; `venn status` shows what is stored", period(from, to))
			} else {
				a.notef("%d round(s) to replay", len(tags))
			}
		}
		if listed || len(tags) > 1 {
			return a.replayRounds(reader, tags, out())
		}
		res, err := reader.Replay(a.ctx, tags[0])
		if err != nil {
			return err
		}
		return a.writeOne(out(), res)
	}
	return cmd
}

func period(from, to time.Time) string {
	if from.IsZero() && to.IsZero() {
		return ""
	}
	return " of those days"
}

// replayRounds goes on past one of several rounds that has no result, and then
// fails: with the code of a denial only if all of those were denials.
func (a *app) replayRounds(reader *aggregator.Reader, tags []string, to files.Destination) error {
	denied, failed := 0, 0
	outcome := func() error {
		switch {
		case failed > 0:
			return fmt.Errorf("%d of %d rounds have no result", failed+denied, len(tags))
		case denied > 0:
			return fmt.Errorf("%d of %d rounds were %w", denied, len(tags), aggregator.ErrDenied)
		}
		return nil
	}
	err := a.write(to, func(out *files.Output) error {
		if len(tags) == 0 && a.caller != nil {
			return nil
		} else if len(tags) == 0 {
			return out.Header([]string{roundColumn})
		}
		for _, tag := range tags {
			res, err := reader.Replay(a.ctx, tag)
			switch {
			case errors.Is(err, aggregator.ErrDenied):
				denied++
				a.warnOfRound(tag, err)
			case aboutOneRound(err):
				failed++
				a.warnOfRound(tag, err)
			case err != nil:
				return err
			default:
				if err := a.writeResult(out, res, true); err != nil {
					return err
				}
			}
		}
		if denied+failed == len(tags) { // so that no empty file replaces --out
			return outcome()
		}
		return nil
	})
	return cmp.Or(err, outcome())
}

// revealedBy is empty for a key that cannot be read. Opening the reader says why.
func revealedBy(grantKey string) crypto.Reveal {
	id, err := keyfile.Load(grantKey, keyfile.Grant)
	if err != nil {
		return ""
	}
	return id.Grant.Grant().Reveal
}
