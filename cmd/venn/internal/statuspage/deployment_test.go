package statuspage

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

var loopback = net.IPv4(127, 0, 0, 1)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// background runs f until the test ends.
func background(t *testing.T, f func(context.Context)) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(t.Context())
	}()
	t.Cleanup(func() { <-done })
}

// deployment is a real broker with its page.
type deployment struct {
	t         *testing.T
	dir       string
	authority *keyauthority.Authority
	broker    *server.Server
	page      *Page
}

func deploy(t *testing.T, token string, clients ...string) *deployment {
	d := &deployment{t: t, dir: t.TempDir(), page: New(loopback, token, slog.New(slog.DiscardHandler))}
	var err error
	d.authority, err = keyauthority.Init(filepath.Join(d.dir, "authority"), keyauthority.Options{})
	check(t, err)
	d.broker, err = server.Start(t.Context(), d.authority.BrokerKey(), server.Options{
		Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(d.dir, "data")},
	})
	check(t, err)
	t.Cleanup(func() { check(t, d.broker.Close()) })
	for _, client := range clients {
		check(t, d.authority.Enroll(client, d.key(client)))
	}
	d.page.sampleEvery, d.page.reuseFor = 20*time.Millisecond, 0
	background(t, func(ctx context.Context) { d.page.Watch(ctx, d.broker.Archive()) })
	eventually(t, "the first sample", func() bool { return len(d.page.history.list()) > 0 })
	return d
}

func (d *deployment) key(name string) string { return filepath.Join(d.dir, name+".key") }

func (d *deployment) connection() config.Connection { return config.Connection{URL: d.broker.URL()} }

func (d *deployment) work(spec keyauthority.GrantSpec) {
	check(d.t, d.authority.Grant(spec, d.key(spec.Name)))
	w, err := aggregator.NewWorker([]string{d.key(spec.Name)}, aggregator.WorkerOptions{Connection: d.connection()})
	check(d.t, err)
	background(d.t, func(ctx context.Context) {
		if err := w.Run(ctx); err != nil {
			d.t.Error(err)
		}
	})
}

const idPrefix = "private-id-"

func (d *deployment) publish(client, tag string, items int, attributes ...string) {
	ids := make([]string, items)
	for i := range ids {
		ids[i] = fmt.Sprint(idPrefix, i)
	}
	p, err := producer.New(d.key(client), producer.Options{Connection: d.connection()})
	check(d.t, err)
	_, err = p.Publish(d.t.Context(), producer.Set{Tag: tag, Attributes: attributes}, producer.IDs(ids))
	check(d.t, err)
}

func (d *deployment) publishJunk(client string) {
	conn, _, err := bus.Open(d.t.Context(), d.key(client), d.connection(), keyfile.Client)
	check(d.t, err)
	defer conn.Close()
	_, err = conn.JS.Publish(d.t.Context(), subject.Batch(subject.Tag("junk"), client, 0), []byte("not a batch"))
	check(d.t, err)
}

func (d *deployment) await(what string, holds func(*status.Report) bool) {
	eventually(d.t, what, func() bool {
		report, err := d.broker.Archive().Status(d.t.Context(), 0)
		return err == nil && holds(report)
	})
}

func (d *deployment) awaitState(tag string, want status.State) {
	d.await(fmt.Sprintf("%q to be %s", tag, want), func(report *status.Report) bool {
		for _, r := range report.Rounds {
			if r.Tag == tag && len(r.Progress) > 0 {
				return r.Progress[0].State == want
			}
		}
		return false
	})
}
