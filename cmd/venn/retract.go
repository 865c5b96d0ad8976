package main

import (
	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/producer"
)

func (a *app) retract() *cobra.Command {
	cmd := command("retract", "Remove this client's set for a round, and the results and later sets of a series made from it", `
  venn retract --key clinic.key --round 2027-q1`, cobra.NoArgs, nil)
	var opts producer.Options
	key := cmd.Flags().String("key", "", "the client's key `file`")
	tag := cmd.Flags().String("round", "", "the round's `tag`, which stays taken")
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	require(cmd, "key", "round")
	cmd.RunE = func(*cobra.Command, []string) error {
		p, err := producer.New(*key, opts)
		if err != nil {
			return err
		}
		heirs, err := p.Heirs(a.ctx, *tag)
		if err == nil {
			err = p.Retract(a.ctx, *tag)
		}
		if err != nil {
			return err
		}
		told(a, "retracted", append([]string{*tag}, heirs...))
		a.notef("retracted %s's set for round %q; all clients need a new tag to try again", p.Client(), *tag)
		if len(heirs) > 0 {
			a.warnf("its sets for the rounds %q rested on that one in a series, and are gone too, with their results", heirs)
		}
		return nil
	}
	return cmd
}
