package main

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/variant"
)

// withParty makes run the command's action, as the party in --key.
func withParty(cmd *cobra.Command, keyUsage string, run func(p *consent.Party, args []string) error) {
	var settings config.Connection
	key := cmd.Flags().String("key", "", keyUsage)
	connectionFlags(cmd, &settings, config.DefaultTimeout)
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
	withParty(cmd, "the key `file` of a client, or of a grant to see itself", func(p *consent.Party, _ []string) error {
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

func grantText(p *consent.Party, g *consent.Grant) string {
	out := &strings.Builder{}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(label, text string) {
		if text != "" {
			fmt.Fprintf(w, "  %s:\t%s\n", label, result.Printable(text))
		}
	}
	fmt.Fprintf(w, "%s: %s\n", g.Name, standing(g))
	if len(g.Clients) > 0 {
		line("Clients", strings.Join(g.Clients, ", "))
		line("Opens", opens(g))
		line("Its holder learns", disclosure(g).Holder)
		line("Each client learns", disclosure(g).Clients)
		line("Expires", expiry(g))
		if len(g.IDColumns) > 0 {
			line("IDs", fmt.Sprintf("%s; normalised by %s", strings.Join(g.IDColumns, ", "), cmp.Or(strings.Join(g.Normalize, " "), "trimming only")))
		}
		if rules, _ := linkage.Parse(g.Rules); rules != nil { // else it has none
			line("Links by", fmt.Sprintf("%s; threshold %d", rules.Recipe(), rules.Threshold))
			var fields []string
			for k, field := range rules.Fields {
				fields = append(fields, strings.TrimSuffix(field+"="+rules.Steps[k].String(), "="))
			}
			line("Fields", strings.Join(fields, " "))
			for i, weight := range rules.Weights {
				line(fmt.Sprint("Weight ", weight), rules.Describe(i))
			}
		}
	}
	if g.Proposed {
		line("Approved by", cmp.Or(strings.Join(g.Approved, ", "), "nobody"))
	}
	if p.IsClient() {
		line("Rounds fetched", fetched(g))
	}
	line("Fingerprint", g.Fingerprint)
	_ = w.Flush() // a Builder cannot fail
	return out.String()
}

func standing(g *consent.Grant) string {
	switch g.State {
	case status.GrantJoining:
		return "proposed; waiting for " + strings.Join(g.Unjoined, ", ") + " to join"
	case status.GrantPending:
		return "proposed; waiting for the approval of " + strings.Join(g.Unapproved, ", ")
	case status.GrantIssued:
		return "issued by the authority, which needed no approval"
	case status.GrantUnknown:
		return "it has not shown its terms to the broker"
	}
	return status.Grant{State: g.State, Refused: g.Refused}.Consent()
}

func opens(g *consent.Grant) string {
	if g.Policy == "*" {
		return "every set of these clients, of past rounds too"
	}
	return "their sets, of past rounds too, whose attributes satisfy " + g.Policy
}

func disclosure(g *consent.Grant) variant.Disclosure {
	result := variant.ResultNamed(string(g.Reveal))
	words := result.ByID
	if g.Rules != "" {
		words = result.ByRules
	}
	if !g.Share {
		words.Clients = "nothing"
	}
	return words
}

func expiry(g *consent.Grant) string {
	switch {
	case g.Until == "":
		return "never"
	case g.Until < time.Now().UTC().Format(time.DateOnly):
		return "it did after " + g.Until + ", and still opens the sets published until then"
	}
	return "it opens no set published after " + g.Until
}

func fetched(g *consent.Grant) string {
	const shown = 20
	var tags []string
	for _, tag := range g.Fetched[max(0, len(g.Fetched)-shown):] {
		tags = append(tags, showTag(tag))
	}
	if more := g.Fetches - len(tags); more > 0 {
		tags = append(tags, fmt.Sprintf("and %d more", more))
	}
	return cmp.Or(strings.Join(tags, ", "), "none")
}
