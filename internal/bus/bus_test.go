package bus

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/internal/keyfile"
)

// The tests shorten all times of a connection through the connection's timeout. At
// this rate the large message takes several times as long.
const (
	timeout  = time.Second
	slowRate = 1_000_000
	ackWait  = 2 * time.Second
)

var large = bytes.Repeat([]byte("x"), 512<<10)

type fixture struct {
	*testing.T
	address  string
	proxy    *faulttest.Proxy
	direct   *Conn
	slow     *Conn // through the proxy
	consumer jetstream.Consumer
}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) keyFile(addresses ...string) *keyfile.File {
	user, err := nkeys.CreateUser()
	f.ok(err)
	seed, err := user.Seed()
	f.ok(err)
	return &keyfile.File{URL: "nats://" + strings.Join(addresses, ",nats://"), JWT: "unchecked", Seed: string(seed)}
}

func (f *fixture) dial(patience time.Duration, addresses ...string) *Conn {
	c, err := Dial(f.Context(), f.keyFile(addresses...), "test", config.Connection{Timeout: patience}, nats.DontRandomize())
	f.ok(err)
	f.Cleanup(c.Close)
	return c
}

func serve(t *testing.T, opts natsserver.Options) *fixture {
	t.Parallel()
	f := &fixture{T: t}
	opts.Host, opts.Port, opts.NoSigs = "127.0.0.1", natsserver.RANDOM_PORT, true
	s, err := natsserver.NewServer(&opts)
	f.ok(err)
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server does not start")
	}
	f.address = s.Addr().String()
	f.proxy = faulttest.NewProxy(t, f.address)
	f.direct, f.slow = f.dial(time.Minute, f.address), f.dial(timeout, f.proxy.Address)
	return f
}

// start runs a server with the stream S, whose subject s.task has a consumer.
func start(t *testing.T) *fixture {
	f := serve(t, natsserver.Options{JetStream: true, StoreDir: t.TempDir()})
	stream, err := f.direct.JS.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "S", Subjects: []string{"s.*"}, AllowDirect: true, MaxBytes: 2 << 20, Discard: jetstream.DiscardNew,
	})
	f.ok(err)
	f.consumer, err = stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{
		Durable: "c", FilterSubject: "s.task", AckPolicy: jetstream.AckExplicitPolicy, AckWait: ackWait,
	})
	f.ok(err)
	return f
}

func (f *fixture) put(c *Conn, subj string, data []byte) {
	f.Helper()
	_, err := c.Put(f.Context(), subj, data)
	f.ok(err)
}

func (f *fixture) next(c *Conn) *Message {
	f.Helper()
	msg, err := c.Next(f.Context(), f.consumer)
	f.ok(err)
	return msg
}

func TestASlowTransferIsMadeOnce(t *testing.T) {
	for name, transfer := range map[string]func(*fixture) []byte{
		"Put": func(f *fixture) []byte {
			f.put(f.slow, "s.up", large)
			data, _, err := f.direct.Get(f.Context(), "S", "s.up")
			f.ok(err)
			return data
		},
		"Get": func(f *fixture) []byte {
			data, _, err := f.slow.Get(f.Context(), "S", "s.task")
			f.ok(err)
			return data
		},
		"Next": func(f *fixture) []byte { return f.next(f.slow).Data },
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t)
			f.put(f.direct, "s.task", large)
			f.proxy.Throttle(slowRate, 60*time.Millisecond)
			if !bytes.Equal(transfer(f), large) {
				t.Error("the message has changed")
			}
			if sent := f.proxy.Up.Load() + f.proxy.Down.Load(); sent > int64(len(large))*11/10 {
				t.Errorf("%d bytes were sent for a message of %d", sent, len(large))
			}
		})
	}
}

func TestATaskIsKeptDuringASlowTransfer(t *testing.T) {
	f := start(t)
	f.put(f.direct, "s.task", nil)
	defer f.next(f.slow).Hold(ackWait)()
	f.proxy.Throttle(slowRate, 0)
	uploaded := make(chan error, 1)
	go func() {
		_, err := f.slow.Put(t.Context(), "s.up", large)
		uploaded <- err
	}()
	for other := f.dial(timeout, f.address); len(uploaded) == 0; {
		if f.next(other) != nil {
			t.Fatal("the task went to another worker")
		}
	}
	f.ok(<-uploaded)
}

func TestAHeldTaskIsNotTakenTwice(t *testing.T) {
	f := start(t)
	f.put(f.direct, "s.task", nil)
	msg := f.next(f.direct)
	release := msg.Hold(time.Hour)
	f.ok(msg.Nak())
	if f.next(f.direct) != nil {
		t.Fatal("it was taken while it was held")
	}
	release()
	f.ok(msg.NakWithDelay(time.Millisecond))
	if meta := f.next(f.direct).Meta; meta.NumDelivered != 3 {
		t.Fatalf("after its release it came as %+v", meta)
	}
}

func TestARequestThatNobodyAnswersIsGivenUp(t *testing.T) {
	f := start(t)
	_, err := f.direct.NATS.SubscribeSync("deaf")
	f.ok(err)
	f.ok(f.direct.NATS.Flush())
	for f.slow.Ready() == nil {
		err = f.slow.Do(t.Context(), "deaf", func(ctx context.Context) error {
			_, err := f.slow.NATS.RequestWithContext(ctx, "deaf", nil)
			return err
		})
		if !errors.Is(err, ErrUnavailable) {
			t.Fatal(err)
		}
	}
	f.put(f.slow, "s.up", nil)
	f.ok(f.slow.Ready())
}

func TestASilentServerIsLeftAlsoInMidTransfer(t *testing.T) {
	f := start(t)
	c := f.dial(timeout, f.proxy.Address, f.address)
	f.proxy.Freeze()
	// At the slowest rate this would be given a minute.
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	_, err := c.Put(ctx, "s.up", large)
	for errors.Is(err, ErrUnavailable) {
		_, err = c.Put(ctx, "s.up", large)
	}
	f.ok(err)
}

func TestTheStreamsRefusalsKeepTheirKind(t *testing.T) {
	f := start(t)
	if _, _, err := f.direct.Get(t.Context(), "S", "s.none"); !errors.Is(err, ErrAbsent) {
		t.Errorf("reading nothing: %v", err)
	}
	f.ok(f.direct.Swap(t.Context(), "s.record", []byte("first"), 0))
	if err := f.direct.Swap(t.Context(), "s.record", nil, 0); !errors.Is(err, ErrChanged) {
		t.Errorf("a Swap that lost: %v", err)
	}
	if got, err := f.direct.AskLeader(t.Context(), Place{Stream: "S", Subject: "s.record"}); err != nil || got.Sequence != 1 || string(got.Data) != "first" {
		t.Errorf("the leader has %+v, %v", got, err)
	}
	var err error
	for err == nil {
		_, err = f.direct.Put(t.Context(), "s.up", large)
	}
	if !errors.Is(err, ErrFull) || Transient(err) {
		t.Errorf("filling the stream: %v", err)
	}
}

func TestCredentialsThatAreTooLongForTheServerAreRefused(t *testing.T) {
	f := serve(t, natsserver.Options{})
	file := f.keyFile(f.address)
	file.JWT = strings.Repeat("x", 8<<10)
	_, err := Dial(t.Context(), file, "test", config.Connection{Timeout: 10 * time.Second})
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "max_control_line") {
		t.Errorf("got %v", err)
	}
}
