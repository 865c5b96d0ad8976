package archive

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// Bounds on one page of status, which must fit a message.
const (
	pageRounds   = 200
	pageBytes    = 512 << 10
	shownRejects = 10
)

// Status returns the broker key's view, with at most limit rounds (and 200).
func (s *Service) Status(ctx context.Context, limit int) (*status.Report, error) {
	page, err := s.statusPage(ctx, subject.Operator, &protocol.StatusRequest{Limit: limit})
	if err != nil {
		return nil, err
	}
	return &page.Report, nil
}

// view is what one caller may see.
type view struct {
	clients []string // nil for all
	grants  []*crypto.Grant
}

func (v view) sees(client string) bool { return v.clients == nil || slices.Contains(v.clients, client) }

func (s *Service) viewOf(name string, certificate []byte) (view, error) {
	var grants, workerless []*crypto.Grant
	for _, d := range s.ledger.GrantInfos() {
		switch {
		case d.Grant == nil || d.Revoked:
		case s.grants.has(d.Name):
			grants = append(grants, d.Grant)
		default:
			workerless = append(workerless, d.Grant)
		}
	}
	grants = append(grants, workerless...)
	switch {
	case name == subject.Operator:
		return view{grants: grants}, nil
	case len(certificate) > 0:
		g, err := s.certified(name, certificate)
		if err != nil {
			return view{}, err
		}
		return view{clients: g.Clients, grants: []*crypto.Grant{g}}, nil
	}
	others := func(g *crypto.Grant) bool { return !slices.Contains(g.Clients, name) }
	return view{clients: []string{name}, grants: slices.DeleteFunc(grants, others)}, nil
}

// round is a row of a report, with the sets that the caller does not see.
type round struct {
	status.Round
	all map[string]*store.Set
}

func newestFirst(a, b status.Round) int {
	return cmp.Or(b.Published.Compare(a.Published), cmp.Compare(a.Tag, b.Tag))
}

// listRounds returns the rounds in which v sees a set, newest first, or the
// one called tag whether it does or not.
func listRounds(st *store.Store, v view, tag string) ([]round, error) {
	var rounds []round
	if tag != "" {
		rounds = []round{{status.Round{Tag: tag}, map[string]*store.Set{}}}
	}
	err := st.Sets(tag, func(set *store.Set) {
		if len(rounds) == 0 || rounds[len(rounds)-1].Tag != set.Tag {
			rounds = append(rounds, round{status.Round{Tag: set.Tag}, map[string]*store.Set{}})
		}
		r := &rounds[len(rounds)-1]
		set.Manifest, r.all[set.Client] = nil, set
		if !v.sees(set.Client) {
			return
		}
		if r.Published.IsZero() || set.Published.Before(r.Published) {
			r.Published = set.Published
		}
		r.Sets = append(r.Sets, set.Status())
	})
	rounds = slices.DeleteFunc(rounds, func(r round) bool { return tag == "" && len(r.Sets) == 0 })
	slices.SortFunc(rounds, func(a, b round) int { return newestFirst(a.Round, b.Round) })
	return rounds, err
}

func (s *Service) statusPage(ctx context.Context, name string, request *protocol.StatusRequest) (*protocol.StatusPage, error) {
	v, err := s.viewOf(name, request.Certificate)
	if err != nil {
		return nil, err
	}
	rounds, err := listRounds(s.store, v, request.Tag)
	if err != nil {
		return nil, err
	}
	page := &protocol.StatusPage{Report: status.Report{Deployment: s.store.Params.Deployment().String(), TotalRounds: len(rounds)}}
	report, size := &page.Report, 0
	for _, g := range v.grants {
		// A policy can be long, and the page must fit a message.
		shown := s.grantStatus(ctx, g)
		if size += len(shown.Policy); size > pageBytes/2 {
			shown.Policy, size = strings.ToValidUTF8(shown.Policy[:min(len(shown.Policy), 200)], "")+" …", size-len(shown.Policy)
		}
		report.Grants = append(report.Grants, shown)
	}
	if name == subject.Operator {
		if report.Archive, err = s.archiveStatus(ctx, rounds); err != nil {
			return nil, err
		}
	}
	after := status.Round{Published: request.AfterTime, Tag: request.AfterTag}
	for _, r := range rounds {
		if after.Tag != "" && newestFirst(r.Round, after) <= 0 {
			continue
		}
		if len(report.Rounds) >= min(cmp.Or(request.Limit, pageRounds), pageRounds) || size > pageBytes {
			page.More = true
			break
		}
		for _, g := range v.grants {
			if request.Tag == "" && !slices.ContainsFunc(g.Clients, func(c string) bool { return r.all[c] != nil }) {
				continue
			}
			p, err := s.progress(ctx, g, r)
			if err != nil {
				return nil, err
			}
			r.Progress = append(r.Progress, p)
		}
		report.Rounds = append(report.Rounds, r.Round)
		size += len(protocol.Status.Answer.Encode(&protocol.StatusPage{Report: status.Report{Rounds: []status.Round{r.Round}}}))
	}
	return page, nil
}

// releasedStatusPage leaves out the fields that a released client would refuse.
func (s *Service) releasedStatusPage(ctx context.Context, name string, request *protocol.StatusRequest) (*protocol.StatusPage, error) {
	page, err := s.statusPage(ctx, name, request)
	if err != nil {
		return nil, err
	}
	for i, g := range page.Report.Grants {
		page.Report.Grants[i] = status.Grant{Name: g.Name, Clients: g.Clients, Reveal: g.Reveal, Share: g.Share, Queued: g.Queued, Running: g.Running, Workers: g.Workers}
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

func (s *Service) archiveStatus(ctx context.Context, rounds []round) (a *status.Archive, err error) {
	a = &status.Archive{Name: s.store.Name}
	for _, r := range rounds {
		for _, set := range r.all {
			if !set.Pruned {
				a.Sets++
				a.Bytes += set.Bytes
				a.Items += int64(min(set.Added(), set.Stored.Len()*set.Layout.BatchSize))
			}
		}
	}
	if a.Rejects, err = s.store.Rejects(shownRejects); err != nil {
		return nil, err
	}
	if a.Peers, err = s.peers(ctx); err == nil {
		a.Lag, err = s.lag(ctx)
	}
	return a, fault.Mark(bus.ErrUnavailable, err)
}

// peers returns the names of all archives, this one included.
func (s *Service) peers(ctx context.Context) ([]string, error) {
	stream, err := s.conn.JS.Stream(ctx, subject.BatchStream)
	if err != nil {
		return nil, err
	}
	consumers, err := archives(ctx, stream)
	return slices.Sorted(maps.Keys(consumers)), err
}

func (s *Service) lag(ctx context.Context) (int, error) {
	c, err := s.conn.JS.Consumer(ctx, subject.BatchStream, consumerPrefix+s.store.Name)
	if err != nil {
		return 0, err
	}
	return int(c.CachedInfo().NumPending) + c.CachedInfo().NumAckPending, nil
}
