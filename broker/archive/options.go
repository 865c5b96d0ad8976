package archive

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Defaults of Options.
const (
	DefaultWindow       = 72 * time.Hour
	DefaultAbandonAfter = 7 * 24 * time.Hour
	DefaultAckWait      = 15 * time.Second
)

// Options configure a Service. Only Dir is required. Give every archive of a
// deployment the same settings, apart from Dir and Name.
type Options struct {
	// Dir is the data folder.
	Dir string
	// Name tells this archive from others. It counts at the first start only,
	// and is random by default.
	Name string
	// Window is how long a stored batch also stays in the stream.
	Window time.Duration
	// KeepResults is how long a result can be read. After that its round stays
	// ended, and a replay brings the result back. By default it stays until its
	// round is pruned.
	KeepResults time.Duration
	// AbandonAfter is how long a round's intermediate state is kept. A round
	// that goes on later is indexed again from the archive.
	AbandonAfter time.Duration
	// AckWait is how long a worker may be silent before its task goes to another.
	AckWait time.Duration
	// Replicas is the number of copies of each stream. By default an existing
	// deployment keeps its number, and a new one has 3 in a cluster and else 1.
	Replicas int
	// MaxStreamBytes limits the batch stream, which refuses new batches when it
	// is full. By default only the server's disk limits it.
	MaxStreamBytes int64
	// MaxClientBytes limits what the sets of one client may take in the archive,
	// pruned ones apart. By default there is no limit.
	MaxClientBytes int64

	Connection config.Connection
	// InProcess, if set, is an embedded server to use instead of the network.
	InProcess nats.InProcessConnProvider
	// Logger and Metrics are optional.
	Logger  *slog.Logger
	Metrics prometheus.Registerer
}

func (o *Options) complete() error {
	const shortest = 100 * time.Millisecond
	o.Window = cmp.Or(o.Window, DefaultWindow)
	o.AbandonAfter = cmp.Or(o.AbandonAfter, DefaultAbandonAfter)
	o.AckWait = cmp.Or(o.AckWait, DefaultAckWait)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	switch {
	case o.Dir == "":
		return fault.Inputf("the archive needs a data folder")
	case o.Window < 0 || o.KeepResults < 0 || o.AbandonAfter < shortest || o.AckWait < shortest:
		return fault.Inputf("the window and the life of results cannot be negative, "+
			"and the other times must be %s or more", shortest)
	case o.Replicas < 0 || o.Replicas > 5:
		return fault.Inputf("a stream has 1 to 5 replicas, not %d", o.Replicas)
	case o.MaxStreamBytes < 0 || o.MaxClientBytes < 0:
		return fault.Inputf("a limit on the stream or on a client cannot be negative")
	case o.Name != "":
		return crypto.CheckName(o.Name)
	}
	return nil
}

func randomName() string { return strings.ToLower(rand.Text()[:10]) }
