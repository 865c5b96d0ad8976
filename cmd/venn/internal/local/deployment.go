// Package local plays every role of a deployment in one process, through the
// real pipeline: a broker on a loopback port, with its data and all keys in a
// temporary folder.
package local

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// Deployment is a running authority and broker.
type Deployment struct {
	Authority *keyauthority.Authority

	dir    string
	broker *server.Server
}

// Start creates a deployment under tempDir, or the system's temporary folder.
func Start(ctx context.Context, tempDir string) (d *Deployment, err error) {
	d = &Deployment{}
	if d.dir, err = os.MkdirTemp(tempDir, "venn-*"); err != nil {
		return nil, err
	}
	if d.Authority, err = keyauthority.Init(filepath.Join(d.dir, "authority"), keyauthority.Options{}); err == nil {
		d.broker, err = server.Start(ctx, d.Authority.BrokerKey(), server.Options{
			Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(d.dir, "data")},
		})
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(d.dir))
	}
	return d, nil
}

// Close stops the broker and deletes the folder.
func (d *Deployment) Close() error { return errors.Join(d.broker.Close(), os.RemoveAll(d.dir)) }

func (d *Deployment) key(name string) string { return filepath.Join(d.dir, name+".key") }

// URL returns the broker's address.
func (d *Deployment) URL() string { return d.broker.URL() }

func (d *Deployment) connection() config.Connection { return config.Connection{URL: d.URL()} }

// Enroll adds a client whose key the authority makes, and returns its producer.
func (d *Deployment) Enroll(name string, opts producer.Options) (*producer.Producer, error) {
	if err := d.Authority.Enroll(name, d.key(name)); err != nil {
		return nil, err
	}
	return d.producer(name, opts)
}

// Invite is Enroll for a client that draws its own key.
func (d *Deployment) Invite(ctx context.Context, name string, opts producer.Options) (*producer.Producer, error) {
	if err := d.Authority.Invite(name, d.invitation(name), keyauthority.InviteOptions{}); err != nil {
		return nil, err
	}
	if err := d.join(ctx, name); err != nil {
		return nil, err
	}
	return d.producer(name, opts)
}

func (d *Deployment) invitation(name string) string { return filepath.Join(d.dir, name+".invite") }

func (d *Deployment) join(ctx context.Context, name string) error {
	_, err := consent.Join(ctx, d.invitation(name), d.key(name), consent.JoinOptions{Connection: d.connection()})
	return err
}

func (d *Deployment) producer(name string, opts producer.Options) (*producer.Producer, error) {
	opts.Connection = d.connection()
	return producer.New(d.key(name), opts)
}

// Grant issues a grant and returns a reader of its results, to be closed.
func (d *Deployment) Grant(ctx context.Context, spec keyauthority.GrantSpec, opts aggregator.ReaderOptions) (*aggregator.Reader, error) {
	if err := d.Authority.Grant(spec, d.key(spec.Name)); err != nil {
		return nil, err
	}
	return d.reader(ctx, spec.Name, opts)
}

// Propose is Grant for invited clients, which have yet to approve.
func (d *Deployment) Propose(ctx context.Context, spec keyauthority.GrantSpec, opts aggregator.ReaderOptions) (*aggregator.Reader, error) {
	if err := d.Authority.Propose(spec, d.invitation(spec.Name), keyauthority.InviteOptions{}); err != nil {
		return nil, err
	}
	if err := d.join(ctx, spec.Name); err != nil {
		return nil, err
	}
	return d.reader(ctx, spec.Name, opts)
}

func (d *Deployment) reader(ctx context.Context, grant string, opts aggregator.ReaderOptions) (*aggregator.Reader, error) {
	opts.Connection = d.connection()
	return aggregator.OpenReader(ctx, d.key(grant), opts)
}

// SetUp adds a grant and its clients, who hold their own keys and approve it if held is set.
// The caller closes the reader.
func (d *Deployment) SetUp(
	ctx context.Context, spec keyauthority.GrantSpec, held bool, opts producer.Options, reading aggregator.ReaderOptions,
) (clients []*producer.Producer, _ *aggregator.Reader, err error) {
	clients = make([]*producer.Producer, len(spec.Clients))
	for i, name := range spec.Clients {
		if held {
			clients[i], err = d.Invite(ctx, name, opts)
		} else {
			clients[i], err = d.Enroll(name, opts)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if !held {
		reader, err := d.Grant(ctx, spec, reading)
		return clients, reader, err
	}
	reader, err := d.Propose(ctx, spec, reading)
	if err != nil {
		return nil, nil, err
	}
	if _, err := d.Approve(ctx, spec.Name, spec.Clients...); err != nil {
		reader.Close()
		return nil, nil, err
	}
	return clients, reader, nil
}

// Party returns a client or the holder of a grant.
func (d *Deployment) Party(name string) (*consent.Party, error) {
	return consent.Open(d.key(name), d.connection())
}

// Approve has the holder and some clients approve a grant by the fingerprint that the
// holder sees, and returns that.
func (d *Deployment) Approve(ctx context.Context, grant string, clients ...string) (fingerprint string, _ error) {
	holder, err := d.Party(grant)
	if err != nil {
		return "", err
	}
	g, err := holder.Grant(ctx, grant)
	if err != nil {
		return "", err
	}
	for _, name := range append([]string{grant}, clients...) {
		client, err := d.Party(name)
		if err == nil {
			err = client.Approve(ctx, grant, g.Fingerprint)
		}
		if err != nil {
			return "", err
		}
	}
	return g.Fingerprint, nil
}

// Work starts n workers of a grant. The returned context ends, with the reason,
// if one of them gives up; stop ends it and the workers.
func (d *Deployment) Work(ctx context.Context, grant string, n int) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	var workers sync.WaitGroup
	for range n {
		workers.Go(func() {
			w, err := aggregator.NewWorker([]string{d.key(grant)}, aggregator.WorkerOptions{Connection: d.connection()})
			if err == nil {
				err = w.Run(ctx)
			}
			cancel(err)
		})
	}
	return ctx, func() {
		cancel(nil)
		workers.Wait()
	}
}
