package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/keyauthority"
)

// syncTimeout is short, since an authority often has no way to the broker.
const syncTimeout = 3 * time.Second

// syncFlags returns the function that tells the broker, unless --offline is set.
func (a *app) syncFlags(cmd *cobra.Command) func(*keyauthority.Authority) error {
	var settings config.Connection
	connectionFlags(cmd, &settings, syncTimeout)
	offline := cmd.Flags().Bool("offline", false, "do not contact the broker")
	return func(ta *keyauthority.Authority) error {
		next := fmt.Sprintf("run `venn authority sync`, or restart it with the new %s", ta.BrokerKey())
		if *offline {
			a.warnf("a running broker still accepts the old key: %s", next)
			return nil
		}
		if err := ta.Sync(a.ctx, settings); errors.Is(err, keyauthority.ErrUnconfirmed) {
			return fmt.Errorf("the archive refuses the old key, but %w; run `venn authority sync` when all servers are up", err)
		} else if err != nil {
			return fmt.Errorf("it is recorded, but the broker was not told: %s (%w)", next, err)
		}
		a.notef("the broker has cut the old key off")
		return nil
	}
}

func (a *app) authorityRevoke() *cobra.Command {
	cmd := command("revoke NAME", "Cut a client, a grant or an invitation off the broker, for good", `
  venn authority revoke study --dir ta`, cobra.ExactArgs(1), nil)
	sync := a.syncFlags(cmd)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		if err := ta.Revoke(args[0]); err != nil {
			return err
		}
		a.notef("revoked %s", args[0])
		return sync(ta)
	})
	return cmd
}

func (a *app) authorityRotate() *cobra.Command {
	cmd := command("rotate NAME", "Give a client new keys, and cut its old ones off", `
  venn authority rotate alice --dir ta --out alice-2.key`, cobra.ExactArgs(1), nil)
	out, sync := keyOutFlag(cmd, "NAME-GENERATION.key"), a.syncFlags(cmd)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		if *out == "" {
			listing, err := keyauthority.List(cmd.Flag("dir").Value.String())
			if err != nil {
				return err
			}
			if i := slices.IndexFunc(listing.Identities, func(id keyauthority.Identity) bool { return strings.EqualFold(id.Name, args[0]) }); i >= 0 {
				*out = fmt.Sprintf("%s-%d.key", listing.Identities[i].Name, listing.Identities[i].Generation+1)
			}
		}
		if err := ta.Rotate(args[0], *out); err != nil {
			return err
		}
		a.notef("rotated %s; its new key is %s. Its new sets need a new grant", args[0], *out)
		if err := sync(ta); err != nil { // the new key is out and works, so this is no failure
			a.warnf("%v", err)
		}
		return nil
	})
	return cmd
}

func (a *app) authoritySync() *cobra.Command {
	cmd := command("sync", "Tell the running broker of every revocation, rotation and issued grant", `
  venn authority sync --dir ta`, cobra.NoArgs, nil)
	var settings config.Connection
	connectionFlags(cmd, &settings, config.DefaultTimeout)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, _ []string) error { return ta.Sync(a.ctx, settings) })
	return cmd
}
