package liartest

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/protocol"
)

// Kind is a kind of request. For an operation of the archive it is the name of the
// request's record.
type Kind string

// The kinds that NATS serves itself.
const (
	ReadClosing  Kind = "read of a closing record"
	ReadChunk    Kind = "read of a chunk"
	ReadProgress Kind = "read of progress"
	ReadState    Kind = "read of state"
	Announcement Kind = "announced closing record" // which comes unasked
	WriteBatch   Kind = "write of a batch"
	WriteWork    Kind = "write of a holder" // a task, state, progress or a result
)

// KindOf returns the kind of an operation's requests.
func KindOf[Q, A any](op protocol.Op[Q, A]) Kind { return Kind(op.Request.Name) }

// Request is what a party asks for.
type Request struct {
	Party string
	Kind  Kind
	// Subject is, for a read, that of the stored message.
	Subject string
	Data    []byte

	random  *rand.Rand
	forward func() Reply
	honest  *Reply // once the broker has been asked
}

// truth asks the broker, once. A request whose truth nobody asks for never reaches it.
func (r *Request) truth() Reply {
	if r.honest == nil {
		r.honest = new(r.forward())
	}
	return *r.honest
}

// requestIn returns nil for a frame that is passed on as it is.
func requestIn(f frame) *Request {
	if !f.publishes() || len(f.args) < 2 {
		return nil
	}
	party, _, _ := strings.Cut(strings.TrimPrefix(f.args[1], subject.Inbox("")), ".")
	r := &Request{Party: party, Subject: f.args[0], Data: f.data}
	if rest, ok := strings.CutPrefix(r.Subject, "$JS.API.DIRECT.GET."); ok {
		_, r.Subject, _ = strings.Cut(rest, ".")
		r.Kind = kindOfRead(r.Subject)
		return r
	}
	switch area(r.Subject) {
	case "archive":
		record, _ := codec.Peek(f.data)
		r.Kind = Kind(record)
	case "ct":
		r.Kind = WriteBatch
	case "task", "state", "round", "result":
		r.Kind = WriteWork
	default:
		return nil
	}
	return r
}

// announcementIn returns nil unless a frame delivers a closing record.
func announcementIn(f frame) *Request {
	if area(f.args[0]) != "result" {
		return nil
	}
	_, reader := readerOf(f.args[0])
	return &Request{Party: reader, Kind: Announcement, Subject: f.args[0], forward: func() Reply { return Reply{data: f.data} }}
}

// area returns the second token of one of Venn's subjects.
func area(subj string) string {
	rest, ok := strings.CutPrefix(subj, "venn.")
	if !ok {
		return ""
	}
	token, _, _ := strings.Cut(rest, ".")
	return token
}

func kindOfRead(subj string) Kind {
	switch {
	case area(subj) == "round":
		return ReadProgress
	case area(subj) == "state":
		return ReadState
	case strings.HasSuffix(subj, "."+subject.End):
		return ReadClosing
	}
	return ReadChunk
}

// readerOf takes the subject of a part of a result apart.
func readerOf(subj string) (grant, reader string) {
	tokens := strings.Split(subj, ".")
	return tokens[2], tokens[4]
}

// Reply is what a party hears.
type Reply struct{ header, data []byte }

func (r Reply) equal(other Reply) bool {
	return bytes.Equal(r.header, other.header) && bytes.Equal(r.data, other.data)
}

// replyWith returns the reply that carries an answer of an operation.
func replyWith[Q, A any](op protocol.Op[Q, A], answer A) Reply {
	return Reply{data: op.Answer.Encode(&answer)}
}

var errHungUp = errors.New("the party has hung up")

// failure returns the reply with which the archive reports an error.
func failure(err error) Reply {
	msg := protocol.Reply(nil, err)
	return Reply{fmt.Appendf(nil, "NATS/1.0\r\n%s: %s\r\n\r\n", bus.ErrorHeader, msg.Header.Get(bus.ErrorHeader)), msg.Data}
}

var (
	absent       = Reply{header: []byte("NATS/1.0 404 Message Not Found\r\n\r\n")}
	acknowledged = Reply{data: []byte(`{"stream":"none","seq":1}`)}
)

// stored returns the reply that gives other data for a stored message. It keeps the
// true sequence, so that a compare-and-swap on what was read succeeds.
func (r *Request) stored(data []byte) Reply {
	truth := r.truth()
	if len(truth.data) == 0 {
		return Reply{[]byte("NATS/1.0\r\nNats-Sequence: 1\r\n\r\n"), data}
	}
	return Reply{truth.header, data}
}
