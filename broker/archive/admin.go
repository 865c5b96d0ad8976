package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

var (
	// ErrLocked means that a running archive has the data folder. Use [Connect].
	ErrLocked = store.ErrLocked
	// ErrCorrupt means that a stored record fails its checksum or signature.
	ErrCorrupt = protocol.ErrCorrupt
)

// Admin looks after one archive, running or stopped.
type Admin struct {
	params *crypto.Params
	target target
}

// target is an archive's folder, or the service that has it open.
type target interface {
	export(ctx context.Context, after string) (*protocol.Record, error)
	verify(ctx context.Context, after string) (*protocol.VerifyPage, error)
	rounds(ctx context.Context) ([]status.Round, error)
	prune(ctx context.Context, sets []protocol.SetName) error
	close() error
}

// Open opens the data folder of a stopped archive or broker.
func Open(dir string) (*Admin, error) {
	st, err := store.Open(dir, nil, "", slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	return &Admin{st.Params, &folder{Store: st}}, nil
}

// Connect reaches the running archive called name with the broker key at
// keyPath. An empty name takes whichever answers.
func Connect(ctx context.Context, keyPath, name string, settings config.Connection) (*Admin, error) {
	r, err := dial(ctx, keyPath, settings)
	if err != nil {
		return nil, err
	}
	report, err := protocol.ReadStatus(ctx, r.conn, r.id, "", 1)
	if err == nil && name != "" && !slices.Contains(report.Archive.Peers, name) {
		err = fault.Inputf("no archive is called %.80q; there are %v", name, report.Archive.Peers)
	}
	if err != nil {
		return nil, errors.Join(err, r.close())
	}
	r.name = cmp.Or(name, report.Archive.Name)
	return &Admin{r.id.Params, r}, nil
}

// Close releases the folder or the connection.
func (a *Admin) Close() error { return a.target.close() }

// Finding is what Verify or Backup saw.
type Finding struct {
	Sets, Batches int
	// Problems name each damaged record.
	Problems []string
}

func (f *Finding) err() error {
	if len(f.Problems) == 0 {
		return nil
	}
	return fault.Mark(ErrCorrupt, fmt.Errorf("%d damaged record(s); restore a backup, or publish the sets again",
		len(f.Problems)))
}

// Verify checks every checksum and signature, and that no stored batch has gone
// missing. The error matches ErrCorrupt if the finding has problems.
func (a *Admin) Verify(ctx context.Context) (Finding, error) {
	var f Finding
	for after := ""; ctx.Err() == nil; {
		page, err := a.target.verify(ctx, after)
		if err != nil {
			return f, fmt.Errorf("verifying the archive: %w", err)
		}
		f.Sets += page.Sets
		f.Batches += page.Batches
		f.Problems = append(f.Problems, page.Problems...)
		after = page.Next
		if after == "" {
			return f, f.err()
		}
	}
	return f, context.Cause(ctx)
}

// Selection picks the rounds that are named, and those in which no set began
// to arrive since Before.
type Selection struct {
	Tags   []string
	Before time.Time
}

// Select returns the selected rounds. In a series, later sets rest on earlier ones:
// an old round is left out if one that stays rests on it, and a named one refused.
func (a *Admin) Select(ctx context.Context, sel Selection) ([]status.Round, error) {
	rounds, err := a.target.rounds(ctx)
	if err != nil {
		return nil, fmt.Errorf("listing the archive's rounds: %w", err)
	}
	for _, tag := range sel.Tags {
		if !slices.ContainsFunc(rounds, func(r status.Round) bool { return r.Tag == tag }) {
			return nil, fault.Inputf("the archive has no round %q", tag)
		}
	}
	stays := func(r status.Round) bool {
		recent := slices.ContainsFunc(r.Sets, func(s status.Set) bool { return !s.Published.Before(sel.Before) })
		kept := slices.ContainsFunc(r.Sets, func(s status.Set) bool { return !s.Pruned })
		return !slices.Contains(sel.Tags, r.Tag) && (recent || !kept)
	}
	needed := neededBy(rounds, stays)
	for _, tag := range sel.Tags {
		if heir, ok := needed[tag]; ok {
			return nil, fault.Inputf("%s's set for round %q rests on round %q in a series; "+
				"prune the later rounds of that chain with it", heir.Client, heir.Tag, tag)
		}
	}
	return slices.DeleteFunc(rounds, func(r status.Round) bool {
		_, isNeeded := needed[r.Tag]
		return isNeeded || stays(r)
	}), nil
}

// Prune removes the batches of rounds that Select returned. Their tags stay
// taken. Through a running archive it reaches every archive of the deployment,
// and also removes the rounds' results.
func (a *Admin) Prune(ctx context.Context, rounds []status.Round) error {
	for _, r := range rounds {
		var sets []protocol.SetName
		for _, set := range r.Sets {
			sets = append(sets, protocol.SetName{Tag: r.Tag, Client: set.Client})
		}
		if err := a.target.prune(ctx, sets); err != nil {
			return fmt.Errorf("pruning round %q: %w", r.Tag, err)
		}
	}
	return nil
}

// Forget stops the stream from keeping batches for an archive that is gone for
// good. One that comes back after all copies what it missed from the others.
func Forget(ctx context.Context, keyPath, name string, settings config.Connection) error {
	if err := crypto.CheckName(name); err != nil {
		return err
	}
	r, err := dial(ctx, keyPath, settings)
	if err != nil {
		return err
	}
	defer r.conn.Close()
	return r.conn.Do(ctx, "", func(ctx context.Context) error {
		err := r.conn.JS.DeleteConsumer(ctx, subject.BatchStream, consumerPrefix+name)
		if errors.Is(err, jetstream.ErrConsumerNotFound) {
			return fault.Inputf("no archive is called %s; `venn status` lists them", name)
		}
		return err
	})
}

type folder struct {
	*store.Store
	pruned bool
}

func (f *folder) export(_ context.Context, after string) (*protocol.Record, error) {
	return f.Export(after)
}

func (f *folder) verify(_ context.Context, after string) (*protocol.VerifyPage, error) {
	return f.Verify(after)
}

func (f *folder) rounds(context.Context) ([]status.Round, error) {
	rounds, err := listRounds(f.Store, view{}, "")
	out := make([]status.Round, len(rounds))
	for i, r := range rounds {
		out[i] = r.Round
	}
	return out, err
}

func (f *folder) prune(_ context.Context, sets []protocol.SetName) error {
	f.pruned = true
	return f.Prune(sets)
}

func (f *folder) close() (err error) {
	if f.pruned {
		err = f.Reclaim()
	}
	return errors.Join(err, f.Close())
}

type remote struct {
	conn *bus.Conn
	id   *keyfile.Identity
	name string
}

func dial(ctx context.Context, keyPath string, settings config.Connection) (*remote, error) {
	conn, id, err := bus.Open(ctx, keyPath, settings, keyfile.Broker)
	return &remote{conn: conn, id: id}, err
}

func (r *remote) export(ctx context.Context, after string) (*protocol.Record, error) {
	return protocol.Export.CallPeer(ctx, r.conn, r.name, subject.Operator, protocol.Cursor{After: after})
}

func (r *remote) verify(ctx context.Context, after string) (*protocol.VerifyPage, error) {
	return protocol.Verify.CallPeer(ctx, r.conn, r.name, subject.Operator, protocol.Cursor{After: after})
}

func (r *remote) rounds(ctx context.Context) ([]status.Round, error) {
	report, err := protocol.ReadStatus(ctx, r.conn, r.id, "", 0)
	if err != nil {
		return nil, err
	}
	return report.Rounds, nil
}

func (r *remote) prune(ctx context.Context, sets []protocol.SetName) error {
	_, err := protocol.Prune.Call(ctx, r.conn, subject.Operator, protocol.PruneRequest{Sets: sets})
	return err
}

func (r *remote) close() error {
	r.conn.Close()
	return nil
}
