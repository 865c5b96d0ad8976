package archive

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
)

// Bounds on one page of status, which must fit a message.
const (
	pageRounds   = 200
	pageBytes    = 512 << 10
	shownRejects = 10
)

// reporter says how rounds, grants and the archive stand. It changes nothing.
type reporter struct {
	store     *store.Store
	ledger    *ledger.Ledger
	conn      *bus.Conn
	streams   *streams
	admission *admission
	grants    *grantIndex
}

func (rep *reporter) routes() []protocol.Route {
	return []protocol.Route{
		protocol.Report.Handle(rep.statusPage),
		protocol.ReleasedReport.Handle(rep.secondReleasePage),
		protocol.Status.Handle(rep.firstReleasePage),
	}
}

func (rep *reporter) statusPage(
	ctx context.Context, name string, request *protocol.StatusRequest,
) (*protocol.StatusPage, error) {
	v, err := rep.viewOf(name, request.Certificate)
	if err != nil {
		return nil, err
	}
	rounds, err := listRounds(rep.store, v, request.Tag)
	if err != nil {
		return nil, err
	}
	page := &protocol.StatusPage{}
	report := &page.Report
	report.Deployment, report.TotalRounds = rep.store.Params.Deployment().String(), len(rounds)
	size := 0
	for _, g := range v.grants {
		// A policy can be long, and the page must fit a message.
		shown := rep.grantStatus(ctx, g)
		if size+len(shown.Policy) > pageBytes/2 {
			shown.Policy = strings.ToValidUTF8(shown.Policy[:min(len(shown.Policy), 200)], "") + " …"
		} else {
			size += len(shown.Policy)
		}
		size += namesSize(shown)
		report.Grants = append(report.Grants, shown)
	}
	if name == subject.Operator {
		if report.Archive, err = rep.archiveStatus(ctx, rounds); err != nil {
			return nil, err
		}
	}
	after := status.Round{Published: request.AfterTime, Tag: request.AfterTag}
	for _, r := range rounds {
		if after.Tag != "" && newestFirst(r.Round, after) <= 0 {
			continue
		}
		full := size > pageBytes && len(report.Rounds) > 0 // the grants alone can fill a page
		if full || len(report.Rounds) >= min(cmp.Or(request.Limit, pageRounds), pageRounds) {
			page.More = true
			break
		}
		for _, g := range v.grants {
			if request.Tag == "" && !slices.ContainsFunc(g.Clients, func(c string) bool { return r.all[c] != nil }) {
				continue
			}
			p, err := rep.progress(ctx, g, r, name)
			if err != nil {
				return nil, err
			}
			r.Progress = append(r.Progress, p)
		}
		report.Rounds = append(report.Rounds, r.Round)
		size += encodedSize(r.Round)
	}
	return page, nil
}

// namesSize bounds what a grant's clients take, each of whom is also in one list by its consent.
func namesSize(g status.Grant) int { return 2 * (len(strings.Join(g.Clients, "")) + 2*len(g.Clients)) }

func encodedSize(r status.Round) int {
	return len(protocol.Status.Answer.Encode(&protocol.StatusPage{Report: status.Report{Rounds: []status.Round{r}}}))
}

func (rep *reporter) archiveStatus(ctx context.Context, rounds []round) (a *status.Archive, err error) {
	a = &status.Archive{Name: rep.store.Name}
	for _, r := range rounds {
		for _, set := range r.all {
			if !set.Pruned {
				a.Sets++
				a.Bytes += set.Bytes
				a.Items += int64(min(set.Added(), set.Stored.Len()*set.Layout.BatchSize))
			}
		}
	}
	if a.Rejects, err = rep.store.Rejects(shownRejects); err != nil {
		return nil, err
	}
	if a.Peers, err = rep.streams.peers(ctx); err == nil {
		a.Lag, err = rep.streams.lag(ctx)
	}
	return a, fault.Mark(bus.ErrUnavailable, err)
}
