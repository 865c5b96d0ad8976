package main

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
)

type joinedEvent struct {
	Name   string `json:"name"`
	Key    string `json:"key"`
	Client bool   `json:"client"` // else it holds a grant
}

func (a *app) join() *cobra.Command {
	cmd := command("join INVITATION", "Draw this party's own key, and register it with the broker", `
  venn join clinic.invite --out clinic.key
  venn join clinic-2.invite --previous clinic.key --out clinic-2.key
  venn join clinic-3.invite --previous clinic-2.key --stolen --out clinic-3.key`, cobra.ExactArgs(1), nil)
	var opts consent.JoinOptions
	out := keyOutFlag(cmd, "the invitation's with .key")
	cmd.Flags().StringVar(&opts.Previous, "previous", "", "the client's earlier key `file`, to keep its rounds")
	cmd.Flags().BoolVar(&opts.Stolen, "stolen", false, "a member's key was stolen: let no later approval cover this client's earlier keys")
	a.partyFlags(cmd, &opts.Connection, config.DefaultTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		path := cmp.Or(*out, strings.TrimSuffix(filepath.Base(args[0]), ".invite")+".key")
		p, err := consent.Join(a.ctx, args[0], path, opts)
		if err != nil {
			return err
		}
		told(a, "joined", joinedEvent{p.Name(), path, p.IsClient()})
		a.notef("joined as %s. Back %s up, since nobody can make it again, and delete %s. `venn grants` shows what is proposed", p.Name(), path, args[0])
		a.notef("keep %s.journal with the key: it is where this party notes what it has agreed to", path)
		return nil
	}
	return cmd
}
