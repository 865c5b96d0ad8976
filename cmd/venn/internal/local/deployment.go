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

// Enroll adds a client and returns its producer.
func (d *Deployment) Enroll(name string, opts producer.Options) (*producer.Producer, error) {
	if err := d.Authority.Enroll(name, d.key(name)); err != nil {
		return nil, err
	}
	opts.Connection = d.connection()
	return producer.New(d.key(name), opts)
}

// Grant issues a grant and returns a reader of its results, to be closed.
func (d *Deployment) Grant(ctx context.Context, spec keyauthority.GrantSpec, opts aggregator.ReaderOptions) (*aggregator.Reader, error) {
	if err := d.Authority.Grant(spec, d.key(spec.Name)); err != nil {
		return nil, err
	}
	opts.Connection = d.connection()
	return aggregator.OpenReader(ctx, d.key(spec.Name), opts)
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
