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
func (c *Conn) Next(ctx context.Context, consumer jetstream.Consumer) (msg *Message, err error) {
	info := consumer.CachedInfo()
	request := "$JS.API.CONSUMER.MSG.NEXT." + info.Stream + "." + info.Name
	err = c.Try(ctx, request, func(ctx context.Context) error {
		inbox, err := c.NATS.SubscribeSync(c.NATS.NewInbox())
		if err != nil {
			return err
		}
		defer inbox.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
		body := fmt.Appendf(nil, `{"batch":1,"expires":%d}`, (attemptBeats-2)*c.watchdog.interval)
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
func (c *Conn) delivered(reply *nats.Msg) (*Message, error) {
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
	m := &Message{Subject: reply.Subject, Data: reply.Data, Meta: meta, conn: c, reply: reply.Reply}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held[m.delivery()] > 0 {
		return nil, nil
	}
	return m, nil
}

// Hold tells the server that m is being worked on, until release is called.
func (m *Message) Hold(ackWait time.Duration) (release func()) {
	m.count(1)
	done := make(chan struct{})
	go func() {
		tick := time.NewTicker(ackWait / 4)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				// One that a long write holds up must not hold up the next.
				go m.answer("+WPI") //nolint:errcheck // if it is lost, the task may run twice, which is safe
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

// Message is a consumer's message. Its answers and signs of life do not queue
// behind a transfer.
type Message struct {
	Subject string
	Data    []byte
	Meta    *nats.MsgMetadata

	conn  *Conn
	reply string
}

func (m *Message) delivery() delivery {
	return delivery{m.Meta.Stream, m.Meta.Sequence.Stream, m.Meta.Timestamp.UnixNano()}
}

func (m *Message) count(holders int) {
	c, d := m.conn, m.delivery()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held[d] += holders; c.held[d] == 0 {
		delete(c.held, d)
	}
}

// Ack says that the message is dealt with.
func (m *Message) Ack() error { return m.answer("+ACK") }

// Nak hands the message back.
func (m *Message) Nak() error { return m.answer("-NAK") }

// NakWithDelay hands the message back, to be delivered after a while.
func (m *Message) NakWithDelay(delay time.Duration) error {
	return m.answer(fmt.Sprintf(`-NAK {"delay":%d}`, delay))
}

// DoubleAck is Ack, and waits until the server has heard it.
func (m *Message) DoubleAck(ctx context.Context) error {
	_, err := m.conn.NATS.RequestWithContext(ctx, m.reply, []byte("+ACK"))
	return err
}

func (m *Message) answer(text string) error {
	if m.conn.watchdog.overtake(m.reply, []byte(text)) {
		return nil
	}
	return m.conn.NATS.Publish(m.reply, []byte(text))
}
