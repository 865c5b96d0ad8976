package archive

import (
	"cmp"
	"context"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// progress joins the workers' record of a round with what the archive holds.
func (rep *reporter) progress(ctx context.Context, g *crypto.Grant, r round, caller string) (status.Progress, error) {
	record, err := rep.streams.roundRecord(ctx, g.Name, subject.Tag(r.Tag))
	if err != nil {
		return status.Progress{}, err
	}
	p := status.Progress{
		Grant: g.Name, State: status.State(clip(string(record.State))), Reason: clip(record.Reason),
		Finished: record.Finished, Tasks: record.Tasks, Separate: separate(g),
	}
	if g.Quorum > 0 {
		if roster, _ := rep.store.Roster(g.Name, r.Tag); roster != nil { // openProgress reports a damaged one
			p.Roster = closedRoster(g, roster)
		}
	}
	if p.State.Ended() {
		return p, nil
	}
	d := rep.ledger.GrantInfo(g.Name)
	if err := d.Refusal(); err != nil && (g.Proposed || p.State != status.Joining && p.State != status.Revealing) {
		denied := status.Progress{Grant: g.Name, State: status.Denied, Reason: err.Error()}
		denied.Roster, denied.Separate = p.Roster, p.Separate
		return denied, nil
	}
	switch {
	case p.Separate:
		p = separateProgress(p, g, r, record, caller)
	case p.Roster != nil:
		p = r.await(p, p.Roster.In)
	case g.Quorum > 0:
		p = rep.openProgress(g, r.Tag)
	default:
		p = r.await(p, g.Clients)
	}
	if unapproved := d.Status().Unapproved; len(unapproved) > 0 && !rep.grants.canBegin(g, r.Tag) {
		p.State, p.Unapproved = status.Waiting, unapproved
	}
	return p, nil
}

// await has a round wait for those of the clients whose sets are not whole.
func (r round) await(p status.Progress, clients []string) status.Progress {
	for _, client := range clients {
		if m, missing := r.all[client].Missing(client); missing {
			p.State, p.Missing = status.Waiting, append(p.Missing, m)
		}
	}
	return p
}

// openProgress describes a round that has no roster. A damaged record spoils no other row of the report.
func (rep *reporter) openProgress(g *crypto.Grant, tag string) status.Progress {
	_, damaged := rep.store.Roster(g.Name, tag)
	a, err := readAttendance(rep.store, g, tag)
	if err := cmp.Or(damaged, err); err != nil {
		return status.Progress{Grant: g.Name, State: status.Failed, Reason: clip(err.Error())}
	}
	return a.progress()
}

// separateProgress describes a round in which no client waits for another. It is waiting only if
// workers have nothing to do for the caller.
func separateProgress(
	p status.Progress, g *crypto.Grant, r round, record *protocol.RoundRecord, caller string,
) status.Progress {
	isClient := slices.Contains(g.Clients, caller)
	// A reader gives up on a round that misses a pruned set, and a client's result needs only its own.
	p.Missing = slices.DeleteFunc(r.await(p, g.Clients).Missing, func(m status.Missing) bool {
		return isClient && m.Pruned && m.Client != caller
	})
	unmet := func(client string) bool { return r.all[client].Whole() && !record.Lists(client) }
	// The tasks of a set that lacks batches wait for those.
	stalled := func(client string) bool { return !r.all[client].Whole() && record.Lists(client) }
	idle := record.Finished >= record.Tasks || slices.ContainsFunc(g.Clients, stalled)
	switch {
	case isClient && !r.all[caller].Whole():
		p.State = status.Waiting
	case idle && slices.ContainsFunc(g.Clients, unmet):
		p.State = status.Queued
	case idle && len(p.Missing) > 0:
		p.State = status.Waiting
	}
	return p
}

// grantStatus shows an empty queue for a grant whose consumers do not answer.
func (rep *reporter) grantStatus(ctx context.Context, g *crypto.Grant) status.Grant {
	d := rep.ledger.GrantInfo(g.Name)
	if d.Grant == nil { // the caller's own, which the archive has not been shown
		d = &ledger.GrantInfo{Name: g.Name, Grant: g}
	}
	out := d.Status()
	if !rep.grants.subscribed(g.Name) {
		return out
	}
	for _, lane := range subject.Lanes() {
		c, err := rep.conn.JS.Consumer(ctx, subject.TaskStream(g.Name), lane)
		if err != nil {
			break
		}
		info := c.CachedInfo()
		out.Queued += int(info.NumPending)
		out.Running += info.NumAckPending
		out.Workers = max(out.Workers, info.NumWaiting)
	}
	return out
}
