package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/result"
)

func (a *app) status() *cobra.Command {
	cmd := command("status", "Show rounds by client, and each grant's progress", `
  venn status --key ta/broker.key
  venn status --key study.key --round 2027-q1 --json`, cobra.NoArgs, nil)
	var (
		query    broker.Query
		settings config.Connection
	)
	f := cmd.Flags()
	key := f.String("key", "", "the key `file` of a client, a grant or the broker")
	f.StringVar(&query.Tag, "round", "", "show only the round with this `tag`")
	f.IntVar(&query.Limit, "limit", 50, "show the newest `N` rounds; 0 for all")
	asJSON := f.Bool("json", false, "print JSON, for programs")
	a.partyFlags(cmd, &settings, 5*time.Second)
	require(cmd, "key")
	cmd.RunE = func(*cobra.Command, []string) error {
		report, err := broker.Status(a.ctx, *key, settings, query)
		if err != nil {
			return err
		}
		if told(a, "status", report) {
			return nil
		}
		if *asJSON {
			return printJSON(report)
		}
		w := newColumns()
		printRounds(w, report)
		printGrants(w, report)
		printArchive(w, report.Archive)
		return w.Flush()
	}
	return cmd
}

func printJSON[T any](v T) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(v)
}

// showTag quotes a tag unless it is plain.
func showTag(tag string) string {
	if quoted := strconv.Quote(tag); quoted[1:len(quoted)-1] != tag || strings.Contains(tag, " ") {
		return quoted
	}
	return tag
}

func printRounds(w io.Writer, report *status.Report) {
	fmt.Fprintf(w, "Deployment %s, showing %d of %d rounds\n", report.Deployment, len(report.Rounds), report.TotalRounds)
	if len(report.Rounds) == 0 {
		return
	}
	fmt.Fprintln(w, "\nROUND\tCLIENT\tITEMS\tBATCHES\tPUBLISHED (UTC)")
	for _, r := range report.Rounds {
		for _, s := range r.Sets {
			batches := fmt.Sprintf("%d/%d", s.Stored, s.Batches)
			if s.Retracted {
				batches = "retracted"
			} else if s.Pruned {
				batches = "pruned"
			}
			fmt.Fprintf(w, "%s\t%s\t%d\t%s\t%s\n", showTag(r.Tag), s.Client, s.Items, batches, s.Published.UTC().Format(time.DateTime))
		}
	}
	printSeries(w, report.Rounds)
	if len(report.Grants) > 0 {
		fmt.Fprintln(w, "\nROUND\tGRANT\tPROGRESS")
	}
	for _, r := range report.Rounds {
		for _, p := range r.Progress {
			fmt.Fprintf(w, "%s\t%s\t%s\n", showTag(r.Tag), p.Grant, result.Printable(p.String()))
		}
	}
	printRosters(w, report.Rounds)
}

func printRosters(w io.Writer, rounds []status.Round) {
	heading := "\nROUND\tGRANT\tROSTER\n"
	for _, r := range rounds {
		for _, p := range r.Progress {
			for _, line := range rosterLines(p) {
				fmt.Fprintf(w, "%s%s\t%s\t%s\n", heading, showTag(r.Tag), p.Grant, result.Printable(line))
				heading = ""
			}
		}
	}
}

// rosterLines says who is in a round that can go on without some clients.
func rosterLines(p status.Progress) (lines []string) {
	list := func(what string, clients []string) {
		if len(clients) > 0 {
			lines = append(lines, what+": "+strings.Join(clients, ", "))
		}
	}
	if r := p.Roster; r != nil {
		lines = append(lines, r.String())
		list("in", r.In)
		list("awaited", r.Awaited)
		list("late", r.Late)
	}
	if p.Separate {
		var awaited []string
		for _, m := range p.Missing {
			awaited = append(awaited, m.String())
		}
		list("awaited", awaited)
	}
	return lines
}

func printSeries(w io.Writer, rounds []status.Round) {
	heading := "\nROUND\tCLIENT\tSERIES\tADDED\tREMOVED\tSINCE\n"
	for _, r := range rounds {
		for _, s := range r.Sets {
			if c := s.Series; c != nil {
				fmt.Fprintf(w, "%s%s\t%s\t%s\t%d\t%d\t%s\n", heading, showTag(r.Tag), s.Client, showTag(c.Name), c.Added, c.Removed, cmp.Or(showTag(c.Parent), "(new chain)"))
				heading = ""
			}
		}
	}
}

func printGrants(w io.Writer, report *status.Report) {
	if len(report.Grants) == 0 {
		fmt.Fprintln(w, "\nNo grant has had a worker yet.")
		return
	}
	fmt.Fprintln(w, "\nGRANT\tCLIENTS\tREVEALS\tWORKERS\tRUNNING\tQUEUED")
	for _, g := range report.Grants {
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\t%d\t%d\n", g.Name, strings.Join(g.Clients, ","), g.Reveal, g.Workers, g.Running, g.Queued)
	}
	fmt.Fprintln(w, "\nGRANT\tCONSENT\tPOLICY")
	for _, g := range report.Grants {
		fmt.Fprintf(w, "%s\t%s\t%s\n", g.Name, result.Printable(g.Consent()), result.Printable(g.Policy))
	}
}

func printArchive(w io.Writer, a *status.Archive) {
	if a == nil {
		return
	}
	fmt.Fprintf(w, "\nArchive %s (of %s): %d sets, %d items, %.1f MiB, %d messages behind the stream\n",
		a.Name, strings.Join(a.Peers, ", "), a.Sets, a.Items, float64(a.Bytes)/(1<<20), a.Lag)
	if len(a.Rejects) > 0 {
		fmt.Fprintln(w, "\nSET ASIDE (UTC)\tSUBJECT\tREASON")
	}
	for _, r := range a.Rejects {
		fmt.Fprintf(w, "%s\t%s\t%s\n", r.Time.UTC().Format(time.DateTime), result.Printable(r.Subject), result.Printable(r.Reason))
	}
}
