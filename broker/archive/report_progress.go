package archive

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/ledger"
)

// progress joins the workers' record of a round with what the archive holds.
func (rep *reporter) progress(ctx context.Context, g *crypto.Grant, r round) (status.Progress, error) {
	record, err := rep.streams.roundRecord(ctx, g.Name, subject.Tag(r.Tag))
	if err != nil {
		return status.Progress{}, err
	}
	p := status.Progress{
		Grant: g.Name, State: status.State(clip(string(record.State))), Reason: clip(record.Reason),
		Finished: record.Finished, Tasks: record.Tasks,
	}
	if p.State.Ended() {
		return p, nil
	}
	d := rep.ledger.GrantInfo(g.Name)
	if err := d.Refusal(); err != nil && (g.Proposed || p.State != status.Joining && p.State != status.Revealing) {
		return status.Progress{Grant: g.Name, State: status.Denied, Reason: err.Error()}, nil
	}
	for _, client := range g.Clients {
		if m, missing := r.all[client].Missing(client); missing {
			p.State, p.Missing = status.Waiting, append(p.Missing, m)
		}
	}
	if unapproved := d.Status().Unapproved; len(unapproved) > 0 && !rep.grants.canBegin(g, r.Tag) {
		p.State, p.Unapproved = status.Waiting, unapproved
	}
	return p, nil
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
