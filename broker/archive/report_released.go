package archive

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/internal/protocol"
)

// A released client refuses an answer with a field that it does not know.

// secondReleasePage leaves out what came after the second release.
func (rep *reporter) secondReleasePage(
	ctx context.Context, name string, request *protocol.StatusRequest,
) (*protocol.StatusPage, error) {
	page, err := rep.statusPage(ctx, name, request)
	if err != nil {
		return nil, err
	}
	for _, r := range page.Report.Rounds {
		for i := range r.Progress {
			r.Progress[i].Roster, r.Progress[i].Separate = nil, false
		}
	}
	return page, nil
}

// firstReleasePage also leaves out what came with the second.
func (rep *reporter) firstReleasePage(
	ctx context.Context, name string, request *protocol.StatusRequest,
) (*protocol.StatusPage, error) {
	page, err := rep.secondReleasePage(ctx, name, request)
	if err != nil {
		return nil, err
	}
	for i, g := range page.Report.Grants {
		page.Report.Grants[i] = status.Grant{
			Name: g.Name, Clients: g.Clients, Reveal: g.Reveal, Share: g.Share,
			Queued: g.Queued, Running: g.Running, Workers: g.Workers,
		}
	}
	for _, r := range page.Report.Rounds {
		for i := range r.Sets {
			r.Sets[i].Retracted, r.Sets[i].Series = false, nil
		}
		for i, p := range r.Progress {
			r.Progress[i].Unapproved = nil
			for j := range p.Missing {
				p.Missing[j].Retracted = false
			}
		}
	}
	return page, nil
}
