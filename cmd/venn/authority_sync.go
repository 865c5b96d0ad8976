package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/keyauthority"
)

// syncTimeout is short, since an authority often has no way to the broker.
const syncTimeout = 3 * time.Second

// brokerSync surrounds an act that cuts a key off. The broker has been read, in case
// the folder is an older copy, and finish tells it of the act.
type brokerSync struct {
	missed *protocol.Retired // nil unless the folder was behind
	finish func() error
}

// beginSync merges what the broker has into the folder, and says what that changed.
func (a *app) beginSync(ta *keyauthority.Authority, settings config.Connection) *brokerSync {
	missed, finish := ta.BeginSync(a.ctx, settings, sibling.Token{})
	if missed == nil {
		return &brokerSync{finish: finish}
	}
	a.warnf("the broker has heard from another copy of this folder. What either copy revoked is now revoked here "+
		"and in %s. Clients and grants that only the other copy admitted can be revoked only there", ta.BrokerKey())
	for _, k := range missed.Keys {
		if k.Revoked {
			a.warnf("merged: %s is revoked", k.Name)
		} else {
			a.warnf("merged: the other copy gave %s a new key, of generation %d", k.Name, k.Through+1)
		}
	}
	return &brokerSync{missed: missed, finish: finish}
}

// checkNotRevoked keeps a new key from admitting a name of whose revocation the user
// did not know when typing the command.
func (s *brokerSync) checkNotRevoked(name string) error {
	if s.missed == nil {
		return nil
	}
	for _, k := range s.missed.Keys {
		if k.Revoked && strings.EqualFold(k.Name, name) {
			return fault.Inputf("%s is revoked, and got no new key; "+
				"if it is a client that you mean to admit again, repeat this command", k.Name)
		}
	}
	return nil
}

// syncFlags returns the function that begins a sync, unless --offline is set.
func (a *app) syncFlags(cmd *cobra.Command) func(*keyauthority.Authority) *brokerSync {
	var settings config.Connection
	connectionFlags(cmd, &settings, syncTimeout)
	offline := cmd.Flags().Bool("offline", false, "do not contact the broker")
	return func(ta *keyauthority.Authority) *brokerSync {
		next := fmt.Sprintf("run `venn authority sync`, or restart it with the new %s", ta.BrokerKey())
		if *offline {
			return &brokerSync{finish: func() error {
				a.warnf("a running broker still accepts the old key: %s", next)
				return nil
			}}
		}
		sync := a.beginSync(ta, settings)
		return &brokerSync{missed: sync.missed, finish: func() error { return a.reportCutOff(sync.finish(), next) }}
	}
}

func (a *app) reportCutOff(err error, next string) error {
	switch {
	case errors.Is(err, keyauthority.ErrUnconfirmed):
		return fmt.Errorf("the archive refuses the old key, but %w; run `venn authority sync` when all servers are up", err)
	case err != nil:
		return fmt.Errorf("it is recorded, but the broker was not told: %s (%w)", next, err)
	}
	a.notef("the broker has cut the old key off")
	return nil
}

func (a *app) authoritySync() *cobra.Command {
	cmd := command("sync", "Tell the running broker of every revocation, rotation and issued grant", `
  venn authority sync --dir ta`, cobra.NoArgs, nil)
	var settings config.Connection
	connectionFlags(cmd, &settings, config.DefaultTimeout)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, _ []string) error { return a.beginSync(ta, settings).finish() })
	return cmd
}
