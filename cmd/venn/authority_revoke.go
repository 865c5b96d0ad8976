package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/keyauthority"
)

func (a *app) authorityRevoke() *cobra.Command {
	cmd := command("revoke NAME", "Cut a client, a grant or an invitation off the broker, for good", `
  venn authority revoke study --dir ta`, cobra.ExactArgs(1), nil)
	beginSync := a.syncFlags(cmd)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		sync := beginSync(ta)
		if err := ta.Revoke(args[0]); err != nil {
			return err
		}
		a.notef("revoked %s", args[0])
		return sync.finish()
	})
	return cmd
}

func (a *app) authorityRotate() *cobra.Command {
	cmd := command("rotate NAME", "Give a client new keys, and cut its old ones off", `
  venn authority rotate alice --dir ta --out alice-2.key`, cobra.ExactArgs(1), nil)
	out, beginSync := keyOutFlag(cmd, "NAME-GENERATION.key"), a.syncFlags(cmd)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		sync := beginSync(ta)
		if err := sync.checkNotRevoked(args[0]); err != nil {
			return err
		}
		if *out == "" {
			listing, err := keyauthority.List(cmd.Flag("dir").Value.String())
			if err != nil {
				return err
			}
			for _, id := range listing.Identities {
				if strings.EqualFold(id.Name, args[0]) {
					*out = fmt.Sprintf("%s-%d.key", id.Name, id.Generation+1)
				}
			}
		}
		if err := ta.Rotate(args[0], *out); err != nil {
			return err
		}
		a.notef("rotated %s; its new key is %s. Its new sets need a new grant", args[0], *out)
		if err := sync.finish(); err != nil { // the new key is out and works, so this is no failure
			a.warnf("%v", err)
		}
		return nil
	})
	return cmd
}
