package main

import (
	"fmt"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
)

func (a *app) authorityList() *cobra.Command {
	cmd := command("list", "Verify the audit log, and list the clients and grants", `
  venn authority list --dir ta
  venn authority list --dir ta --events`, cobra.NoArgs, nil)
	dir := dirFlag(cmd)
	events := cmd.Flags().Bool("events", false, "list the log's records instead")
	cmd.RunE = func(*cobra.Command, []string) error {
		listing, err := keyauthority.List(*dir)
		if err != nil {
			return err
		}
		w := newColumns()
		if *events {
			fmt.Fprintln(w, "TIME\tACTION\tNAME")
			for _, e := range listing.Events {
				fmt.Fprintf(w, "%s\t%s\t%s\n", e.Time.Format(time.RFC3339), e.Action, e.Name)
			}
		} else {
			fmt.Fprintln(w, "NAME\tKIND\tSTATE\tISSUED\tDETAILS")
			for _, id := range listing.Identities {
				fmt.Fprintln(w, identityRow(id))
			}
		}
		err = w.Flush()
		a.notef("deployment %s; the audit log's %d records verify, with head %s", listing.Deployment, len(listing.Events), listing.Head)
		return err
	}
	return cmd
}

func newColumns() *tabwriter.Writer { return tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0) }

func identityRow(id keyauthority.Identity) string {
	kind, state, details := "client", "active", fmt.Sprint("generation ", id.Generation)
	if id.Revoked {
		state = "revoked"
	}
	if g := id.Grant; g != nil {
		kind, details = "grant", fmt.Sprintf("clients %s; reveals %s; policy %s", strings.Join(g.Clients, ","), reveals(g), g.Policy)
	}
	if !id.Invited.IsZero() {
		details += "; holds its own key, by an invitation that ends " + id.Invited.Format(time.RFC3339)
	}
	return strings.Join([]string{id.Name, kind, state, id.Issued.Format(time.DateOnly), details}, "\t")
}

func reveals(g *crypto.Grant) string {
	text := string(g.Reveal)
	if g.Dedicated {
		text += " of dedicated sets"
	}
	if g.MinCount > 0 {
		text += fmt.Sprintf(", with a minimum count of %d", g.MinCount)
	}
	if g.Quorum > 0 {
		text += fmt.Sprintf(", with a quorum of %d and a grace of %s", g.Quorum, config.Duration(g.Grace))
	}
	if g.Share {
		text += ", shared with the clients"
	}
	return text
}
