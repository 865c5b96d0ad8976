// Package broker is what every party needs to know of the broker: its errors,
// and how to ask for its status. It links neither the NATS server nor Badger.
//
// Package subject is the layout on NATS, package archive stores and serves
// rounds, and package server embeds NATS and an archive in one process.
package broker

import (
	"context"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/protocol"
)

var (
	// ErrUnavailable means that an outage outlasted the connection's timeout.
	ErrUnavailable = bus.ErrUnavailable
	// ErrRefused means that the broker refused the key, TLS or an operation.
	ErrRefused = bus.ErrRefused
	// ErrFull means that the stream or the broker's disk has no room.
	ErrFull = bus.ErrFull
)

// Query selects rounds for a status report. The zero value selects all.
type Query struct {
	Tag   string // this round only
	Limit int    // this many of the newest
}

// Status returns the deployment as the client, grant or broker key at keyPath
// may see it.
func Status(ctx context.Context, keyPath string, settings config.Connection, q Query) (*status.Report, error) {
	if q.Limit < 0 {
		return nil, fault.Inputf("the limit cannot be negative")
	}
	if q.Tag != "" {
		if err := crypto.CheckTag(q.Tag); err != nil {
			return nil, err
		}
	}
	p, err := party.Load(keyPath, settings, keyfile.Client, keyfile.Grant, keyfile.Broker)
	if err != nil {
		return nil, err
	}
	var report *status.Report
	err = p.Visit(ctx, func(v *party.Visit) (err error) {
		report, err = protocol.ReadStatus(ctx, v, v.Identity, q.Tag, q.Limit)
		return err
	})
	return report, err
}
