package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/vennstream/venn/internal/fault"
)

// Next waits a few seconds for one message of a consumer, and returns nil if
// none came. Asking for one at a time keeps a message's deadline from running
// while it sits in a buffer.
//
// It sends its own request, because the client library's ends after a fixed
// time, also while the message is on its way.
func (c *Conn) Next(ctx context.Context, consumer jetstream.Consumer) (msg jetstream.Msg, err error) {
	info := consumer.CachedInfo()
	request := "$JS.API.CONSUMER.MSG.NEXT." + info.Stream + "." + info.Name
	err = c.Try(ctx, request, func(ctx context.Context) error {
		inbox, err := c.NATS.SubscribeSync(c.NATS.NewInbox())
		if err != nil {
			return err
		}
		defer inbox.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
		body := fmt.Appendf(nil, `{"batch":1,"expires":%d}`, (attemptBeats-2)*c.link.interval)
		if err := c.NATS.PublishRequest(request, inbox.Subject, body); err != nil {
			return err
		}
		reply, err := inbox.NextMsgWithContext(ctx)
		if err == nil {
			msg, err = c.delivered(reply)
		}
		return err
	})
	return msg, err
}

// delivered returns the message in a consumer's reply, if there is one and it
// is not being worked on here already.
func (c *Conn) delivered(reply *nats.Msg) (jetstream.Msg, error) {
	if reply.Reply == "" {
		if reply.Header.Get("Status") == "408" {
			return nil, nil
		}
		return nil, fault.Mark(ErrUnavailable, errors.New("the consumer says: "+reply.Header.Get("Description")))
	}
	meta, err := reply.Metadata()
	if err != nil {
		return nil, err
	}
	m := &message{conn: c, raw: reply, meta: meta}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held[m.delivery()] > 0 {
		return nil, nil
	}
	return m, nil
}

// Hold tells the server that msg, which Next returned, is being worked on, until
// release is called.
func Hold(msg jetstream.Msg, ackWait time.Duration) (release func()) {
	m := msg.(*message)
	m.count(1)
	done := make(chan struct{})
	go func() {
		tick := time.NewTicker(ackWait / 4)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				// One that a long write holds up must not hold up the next.
				go msg.InProgress() //nolint:errcheck // if it is lost, the task may run twice, which is safe
			case <-done:
				return
			}
		}
	}()
	return func() {
		close(done)
		m.count(-1)
	}
}

// delivery identifies a message of a stream, however often it is delivered.
type delivery struct {
	stream   string
	sequence uint64
	stored   int64 // the time tells a recreated stream from the old one
}

// message is a jetstream.Msg whose signs of life do not queue behind a transfer.
type message struct {
	jetstream.Msg // nil: it stands for the methods that Venn does not call

	conn *Conn
	raw  *nats.Msg
	meta *nats.MsgMetadata
}

func (m *message) delivery() delivery {
	return delivery{m.meta.Stream, m.meta.Sequence.Stream, m.meta.Timestamp.UnixNano()}
}

func (m *message) count(holders int) {
	c, d := m.conn, m.delivery()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held[d] += holders; c.held[d] == 0 {
		delete(c.held, d)
	}
}

func (m *message) Subject() string { return m.raw.Subject }
func (m *message) Data() []byte    { return m.raw.Data }

func (m *message) Metadata() (*jetstream.MsgMetadata, error) {
	return &jetstream.MsgMetadata{
		Stream: m.meta.Stream, Consumer: m.meta.Consumer, Domain: m.meta.Domain, Timestamp: m.meta.Timestamp,
		Sequence:     jetstream.SequencePair{Consumer: m.meta.Sequence.Consumer, Stream: m.meta.Sequence.Stream},
		NumDelivered: m.meta.NumDelivered, NumPending: m.meta.NumPending,
	}, nil
}

func (m *message) Ack() error        { return m.answer("+ACK") }
func (m *message) Nak() error        { return m.answer("-NAK") }
func (m *message) InProgress() error { return m.answer("+WPI") }

func (m *message) NakWithDelay(delay time.Duration) error {
	return m.answer(fmt.Sprintf(`-NAK {"delay":%d}`, delay))
}

func (m *message) DoubleAck(ctx context.Context) error {
	_, err := m.conn.NATS.RequestWithContext(ctx, m.raw.Reply, []byte("+ACK"))
	return err
}

func (m *message) answer(text string) error {
	if m.conn.link.overtake(m.raw.Reply, []byte(text)) {
		return nil
	}
	return m.conn.NATS.Publish(m.raw.Reply, []byte(text))
}
