package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
)

// withParty makes run the command's action, as the party in --key.
func (a *app) withParty(cmd *cobra.Command, keyUsage string, run func(p *consent.Party, args []string) error) {
	var settings config.Connection
	key := cmd.Flags().String("key", "", keyUsage)
	a.partyFlags(cmd, &settings, config.DefaultTimeout)
	require(cmd, "key")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		p, err := consent.Open(*key, settings)
		if err != nil {
			return err
		}
		return run(p, args)
	}
}

func (a *app) grants() *cobra.Command {
	cmd := command("grants", "Show each grant over this client's data, with its fingerprint", `
  venn grants --key clinic.key
  venn grants --key study.key --json`, cobra.NoArgs, nil)
	asJSON := cmd.Flags().Bool("json", false, "print JSON, for programs")
	a.withParty(cmd, "the key `file` of a client, or of a grant to see itself", func(p *consent.Party, _ []string) error {
		grants, err := p.Grants(a.ctx)
		if err != nil {
			return err
		}
		for _, g := range grants {
			if g.Problem != "" {
				a.warnf("%s", g.Problem)
			}
		}
		if a.caller != nil {
			for i := range grants {
				a.tellGrant(p, &grants[i])
			}
			return nil
		}
		if *asJSON {
			return printJSON(grants)
		}
		if len(grants) == 0 {
			a.notef("the broker knows no grant that concerns %s", p.Name())
		}
		for i, g := range grants {
			if i > 0 {
				fmt.Println()
			}
			if _, err := fmt.Print(grantText(p, &g)); err != nil {
				return err
			}
		}
		return nil
	})
	return cmd
}

// grantEvent is a grant, with the text that a person would see.
type grantEvent struct {
	*consent.Grant
	Text string `json:"text"`
}

func (a *app) tellGrant(p *consent.Party, g *consent.Grant) {
	told(a, "grant", grantEvent{g, grantText(p, g)})
}
