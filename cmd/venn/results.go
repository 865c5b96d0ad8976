package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
)

func (a *app) results() *cobra.Command {
	cmd := command("results", "Print the result of a round, or of every round as it ends", `
  venn results --key study.key --round 2027-q1 --wait 10m --out shared.csv
  venn results --key census.key --round 2027-q1 --out overlaps.html
  venn results --key study.key --follow --format jsonl
  venn results --key alice.key --grant study --round 2027-q1`, cobra.NoArgs, nil)
	var (
		key, tag string
		follow   bool
		wait     time.Duration
		opts     = aggregator.ReaderOptions{OnProgress: a.roundProgress}
	)
	f := cmd.Flags()
	f.StringVar(&key, "key", "", "the key `file` of the grant, or of a client that it shares with")
	f.StringVar(&opts.Grant, "grant", "", "`name` of the grant, with a client's key")
	f.StringVar(&tag, "round", "", "the round's `tag`")
	f.BoolVar(&follow, "follow", false, "print every round that has ended and then each as it ends, with a round column")
	durationFlag(cmd, &wait, "wait", defaultWait, "how long to wait for the round to end")
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	out := a.outputFlags(cmd, true)
	require(cmd, "key")

	cmd.RunE = func(*cobra.Command, []string) error {
		to := out()
		if a.overruled("round", "follow") && follow {
			tag = ""
		}
		follow = follow && !a.overruled("follow", "round")
		switch err := checkResults(to, key); {
		case err != nil:
			return err
		case follow == (tag != ""):
			return fault.Inputf("give either --round or --follow")
		case follow && (to.Path != "" || to.Format == "parquet"):
			return fault.Inputf("--follow never ends, so it cannot write --out or Parquet; redirect standard output instead")
		}
		reader, err := aggregator.OpenReader(a.ctx, key, opts)
		if err != nil {
			return err
		}
		defer reader.Close()
		if follow {
			_, err := to.Write(func(out *files.Output) error { return a.follow(reader, out) })
			return err
		}
		res, err := reader.Result(a.ctx, tag, wait)
		if err != nil {
			return err
		}
		return a.writeOne(to, res)
	}
	return cmd
}

func (a *app) follow(reader *aggregator.Reader, out *files.Output) error {
	warned := 0
	for res, err := range reader.Follow(a.ctx) {
		if err == nil {
			err = a.writeResult(out, res, true)
		}
		escaped, flushErr := out.Flush()
		a.warnEscaped(escaped - warned)
		warned = escaped
		switch {
		case a.ctx.Err() != nil:
			return nil
		case res == nil && aboutOneRound(err):
			a.warnOfRound("", err)
		case err != nil || flushErr != nil: // part of a round may be out, which the reader must know
			return errors.Join(err, flushErr)
		}
	}
	return nil
}

func aboutOneRound(err error) bool {
	return errors.As(err, new(*aggregator.RoundError)) || errors.Is(err, aggregator.ErrIncomplete)
}

// warnOfRound reports one of several rounds that has no result.
func (a *app) warnOfRound(tag string, err error) {
	w := newWarning(kindOf(err), err.Error())
	if ended, ok := errors.AsType[*aggregator.RoundError](err); ok {
		tag = ended.Tag
	}
	w.Round = tag
	a.warn(w)
}

func (a *app) write(to files.Destination, fill func(*files.Output) error) error {
	escaped, err := to.Write(fill)
	a.warnEscaped(escaped)
	return err
}

// checkResults is to.Check for results, which in a dialogue go to the caller.
func checkResults(to files.Destination, key string) error {
	if to.Caller != nil && !to.ToCaller() {
		return fault.Inputf("in a dialogue results go to the caller, and not to --out")
	}
	return to.Check(key)
}
