package main

import (
	"fmt"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

const roundColumn = "round"

// writeOne writes the result of a single round, as a picture if the path asks for one.
func (a *app) writeOne(to files.Destination, res *aggregator.Result) error {
	if !to.IsPicture(res.Reveal) {
		return a.write(to, func(out *files.Output) error { return a.writeResult(out, res, false) })
	}
	a.warnOfResult(res)
	if err := to.Draw(res, res.Tag); err != nil {
		return err
	}
	a.notef("round %q: %s", res.Tag, gist(res))
	return nil
}

// writeResult writes rows or a count. One of several rounds gets a round column.
func (a *app) writeResult(out *files.Output, res *aggregator.Result, several bool) error {
	a.warnOfResult(res)
	if a.caller != nil {
		return a.tellResult(res, res.Tag)
	}
	var header, lead []string
	if several {
		header, lead = []string{roundColumn}, []string{res.Tag}
	}
	if columnsOf(res) == nil {
		if !several {
			return out.Count(files.CountOf(res))
		}
		if err := out.Header(append(header, "count")); err != nil {
			return err
		}
		return out.Row(append(lead, files.CountOf(res).String()))
	}
	if err := out.Header(append(header, columnsOf(res)...)); err != nil {
		return err
	}
	if err := a.eachRow(res, func(cells []string) error { return out.Row(append(lead, cells...)) }); err != nil {
		return err
	}
	if _, err := out.Flush(); err != nil {
		return err
	}
	a.notef("round %q: %s", res.Tag, gist(res))
	return nil
}

func (a *app) warnOfResult(res *aggregator.Result) {
	a.hint(res.Tag, res.Hints)
	if res.Overlaps == nil {
		return
	}
	for _, absent := range res.Overlaps.LeftOut {
		text := fmt.Sprintf("round %q: %s was left out as %s", res.Tag, absent.Client, absent.Why)
		if absent.Reason != "" {
			text += ": " + absent.Reason
		}
		w := newWarning("left-out", result.Printable(text))
		w.Round = res.Tag
		a.warn(w)
	}
}

// listsClients reports whether this is the holder's result of pseudonyms. That has neither
// rows nor a count, so the command prints whom the round has served.
func listsClients(res *aggregator.Result) bool {
	return res.Reveal == crypto.Pseudonyms && res.Columns == nil
}

// columnsOf names the cells that eachRow gives. It is nil if the count is all there is.
func columnsOf(res *aggregator.Result) []string {
	if listsClients(res) {
		return []string{"client"}
	}
	return res.Columns
}

func (a *app) eachRow(res *aggregator.Result, write func(cells []string) error) error {
	if listsClients(res) {
		for _, client := range res.Clients {
			if err := write([]string{client}); err != nil {
				return err
			}
		}
	}
	for cells, err := range res.Rows(a.ctx) {
		if err == nil {
			err = write(cells)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// gist says in a few words what a result has.
func gist(res *aggregator.Result) string {
	switch {
	case res.Overlaps != nil && res.Overlaps.Union != nil:
		return fmt.Sprintf("the overlaps of %d clients, who have %s IDs in all", len(res.Clients), res.Overlaps.Union)
	case res.Overlaps != nil:
		return fmt.Sprintf("the overlaps of %d clients, with no union, which would give a hidden count away",
			len(res.Clients))
	case listsClients(res):
		return fmt.Sprintf("%d client(s) have their pseudonyms", len(res.Clients))
	case res.Reveal == crypto.Pseudonyms:
		return fmt.Sprintf("%d pseudonyms, any padding included; `venn align` adds them to the rows", res.Count)
	}
	return fmt.Sprintf("%s %s", files.CountOf(res), sharedWord(res.Linked))
}
