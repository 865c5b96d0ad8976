// Package producer is the client's side of Venn. [Producer.Publish] encrypts a
// set for a round and publishes it, and [Producer.Align] later cuts the
// client's own rows down to the shared ones, in the order common to all.
//
// Both stream their input, and hold a bounded amount of it in memory. Package
// table reads files; it is apart so that a program that has its records in hand
// links no file format, as it links no broker.
//
// # Inside
//
// Records become IDs (idBuilder), and wait on disk in the client's secret order
// (sortedRows). From there on the package has three parts:
//
//   - What the items are: the IDs themselves, or what linking rules make of them.
//     That is an itemMaker, in items*.go.
//   - Where they are placed: in a plain set, in a series, or in the ranges of a
//     dedicated set. That is a placement, in placement*.go.
//   - Where they go: to the archive, in archive.go.
//
// Aligning also depends on what the grant reveals, which is in result*.go.
package producer

import (
	"cmp"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/spill"
)

// DefaultMemoryBytes is the default of Options.MemoryBytes.
const DefaultMemoryBytes = 64 << 20

// Options configure a Producer. The zero value is usable.
type Options struct {
	Connection config.Connection
	// MemoryBytes is how much of a set is held in memory. The rest spills to an
	// encrypted file in TempDir, which is removed afterwards.
	MemoryBytes int64
	// TempDir is the system's temporary folder by default.
	TempDir string
}

func (o *Options) sorter() *spill.Sorter {
	return spill.NewSorter(o.TempDir, int(max(spill.MinLimit, cmp.Or(o.MemoryBytes, DefaultMemoryBytes))))
}

// Producer acts as one client. It connects only for the length of a call, so
// it needs no closing, and it is safe for concurrent use.
type Producer struct {
	id   *party.Party
	opts Options
}

// New loads the client key file at keyPath. The client keeps a journal beside it, in
// keyPath.journal, of the tags that it has used and the terms that it has followed.
func New(keyPath string, opts Options) (*Producer, error) {
	id, err := party.Load(keyPath, opts.Connection, keyfile.Client)
	if err != nil {
		return nil, err
	}
	return &Producer{id, opts}, nil
}

// Client returns the client's name.
func (p *Producer) Client() string { return p.id.Name }
