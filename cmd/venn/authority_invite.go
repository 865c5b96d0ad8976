package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/keyauthority"
)

func validFlag(cmd *cobra.Command, opts *keyauthority.InviteOptions) {
	durationFlag(cmd, &opts.ValidFor, "expires", keyauthority.DefaultValidity, "how long the invitation can be used")
}

func (a *app) authorityInvite() *cobra.Command {
	cmd := command("invite NAME", "Invite a client to draw a key that only it holds", `
  venn authority invite clinic --dir ta --out clinic.invite
  venn authority invite clinic --dir ta --again --out clinic-2.invite`, cobra.ExactArgs(1), nil)
	var opts keyauthority.InviteOptions
	out, beginSync := keyOutFlag(cmd, "NAME.invite"), a.syncFlags(cmd)
	validFlag(cmd, &opts)
	cmd.Flags().BoolVar(&opts.Again, "again", false, "invite a client or a proposed grant that exists, and cut its present key off")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		var sync *brokerSync
		if opts.Again {
			sync = beginSync(ta)
			if err := sync.checkNotRevoked(args[0]); err != nil {
				return err
			}
		}
		path := cmp.Or(*out, args[0]+".invite")
		if err := ta.Invite(args[0], path, opts); err != nil {
			return err
		}
		a.notef("invited %s. Send it %s as you would a password; it runs `venn join` on that", args[0], path)
		if opts.Again {
			if err := sync.finish(); err != nil { // the invitation is out and works, so this is no failure
				a.warnf("%v", err)
			}
		}
		return nil
	})
	return cmd
}
