package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/internal/fault"
)

func (a *app) approve() *cobra.Command {
	cmd := command("approve GRANT", "Agree to a proposed grant's terms, as a client or as its holder", `
  venn approve study --key clinic.key
  venn approve study --key clinic.key --fingerprint "$FINGERPRINT"
  venn approve study --key study.key --fingerprint "$FINGERPRINT"`, cobra.ExactArgs(1), nil)
	fingerprint := cmd.Flags().String("fingerprint", "", "the `digits` that all parties have compared outside Venn; else it asks at the terminal")
	a.withParty(cmd, "the key `file` of a client, or of the grant", func(p *consent.Party, args []string) (err error) {
		if *fingerprint == "" {
			if *fingerprint, err = a.confirmTerms(p, args[0]); err != nil {
				return err
			}
		}
		if err := p.Approve(a.ctx, args[0], *fingerprint); err != nil {
			return err
		}
		g, err := p.Grant(a.ctx, args[0])
		if err != nil {
			return fmt.Errorf("it is approved, but cannot be shown: %w", err)
		}
		a.tellGrant(p, g)
		if !p.IsClient() {
			a.notef("the holder of %s has noted these terms, and computes under no others; the grant is %s", g.Name, standing(g))
			return nil
		}
		a.notef("%s approved grant %s, which is now %s", p.Name(), g.Name, standing(g))
		return nil
	})
	return cmd
}

// confirmTerms shows a grant, and returns its fingerprint if the user says yes.
func (a *app) confirmTerms(p *consent.Party, name string) (string, error) {
	if a.caller != nil || !isTerminal(os.Stdin) || !isTerminal(os.Stderr) {
		return "", fault.Suggest(fault.Inputf("nothing is approved without the grant's fingerprint, and there is no terminal to ask on; `venn grants` shows it"), "fingerprint")
	}
	g, err := p.Grant(a.ctx, name)
	if err != nil || g.Fingerprint == "" { // approving then fails, and says why
		return "", err
	}
	others := "every client"
	if p.IsClient() {
		others = "every other client, and the grant's holder,"
	}
	fmt.Fprintf(os.Stderr, "%s\nHas %s confirmed this very fingerprint to you outside Venn? Type yes to approve: ", grantText(p, g), others)
	answer, err := bufio.NewReader(a.stdin()).ReadString('\n')
	if answer = strings.ToLower(strings.TrimSpace(answer)); err != nil || answer != "yes" && answer != "y" {
		return "", errors.New("nothing was approved")
	}
	return g.Fingerprint, nil
}

func (a *app) refuse() *cobra.Command {
	cmd := command("refuse GRANT", "Shut a grant out of this client's sets, before or after approving it", `
  venn refuse study --key clinic.key`, cobra.ExactArgs(1), nil)
	a.withParty(cmd, "the client's key `file`", func(p *consent.Party, args []string) error {
		r, err := p.Refuse(a.ctx, args[0])
		if err != nil {
			return err
		}
		if r.NotNoted != nil {
			a.warnf("%v; to depend on no broker, publish with --exclude %s", r.NotNoted, args[0])
		}
		if len(r.Grant.Clients) == 0 && r.Grant.Fetches == 0 {
			a.warnf("the broker knows no grant %s that names %s; check the name with `venn grants`", args[0], p.Name())
		}
		a.tellGrant(p, r.Grant)
		a.notef("%s refused grant %s: its new rounds are denied, and later sets exclude it. Rounds that it has fetched, and keeps: %s", p.Name(), args[0], fetched(r.Grant))
		return nil
	})
	return cmd
}
