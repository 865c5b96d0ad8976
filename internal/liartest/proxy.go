package liartest

import (
	"bufio"
	"context"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/vennstream/venn/broker/subject"
)

// listen relays connections to the server at target until the test ends, and returns
// its own address. Each request, and each closing record, goes through answer.
func listen(tb testing.TB, target string, answer func(*Request) Reply) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(tb.Context()))
	var running sync.WaitGroup
	tb.Cleanup(func() {
		l.Close()
		stop()
		running.Wait()
	})
	running.Go(func() {
		for {
			party, err := l.Accept()
			if err != nil {
				return
			}
			running.Go(func() { relay(ctx, party, target, answer) })
		}
	})
	return l.Addr().String()
}

// link is one connection of a party. A frame is one Write, so frames never mingle.
type link struct {
	party, server net.Conn
	answer        func(*Request) Reply
	closed        <-chan struct{}
	running       sync.WaitGroup

	inbox   string   // the subscription on which the party gets replies
	waiting sync.Map // a chan Reply, by reply subject
}

func relay(ctx context.Context, party net.Conn, target string, answer func(*Request) Reply) {
	defer party.Close()
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	l := &link{party: party, server: server, answer: answer, closed: ctx.Done()}
	l.running.Go(func() { defer hangUp(); eachFrame(party, l.fromParty) })
	l.running.Go(func() { defer hangUp(); eachFrame(server, l.fromServer) })
	<-ctx.Done()
	party.Close()
	server.Close()
	l.running.Wait()
}

func eachFrame(from net.Conn, take func(frame)) {
	for r := bufio.NewReader(from); ; {
		f, err := readFrame(r)
		if err != nil {
			return
		}
		take(f)
	}
}

// send drops the error: the loop that reads from the connection meets it too.
func send(to net.Conn, data []byte) { _, _ = to.Write(data) }

func (l *link) fromParty(f frame) {
	if f.verb == "SUB" && strings.HasPrefix(f.args[0], subject.Inbox("")) && strings.HasSuffix(f.args[0], ".*") {
		l.inbox = f.args[len(f.args)-1]
	}
	r := requestIn(f)
	if r == nil {
		send(l.server, f.raw)
		return
	}
	r.forward = func() Reply { return l.forward(f) }
	inbox := l.inbox
	l.running.Go(func() { send(l.party, delivery(f.args[1], inbox, l.answer(r))) })
}

// forward sends a request on the party's own connection, so its permissions apply.
func (l *link) forward(f frame) Reply {
	replies := make(chan Reply, 1)
	l.waiting.Store(f.args[1], replies)
	send(l.server, f.raw)
	select {
	case reply := <-replies:
		return reply
	case <-l.closed:
		return failure(errHungUp)
	}
}

func (l *link) fromServer(f frame) {
	if !f.delivers() {
		send(l.party, f.raw)
		return
	}
	if replies, ok := l.waiting.LoadAndDelete(f.args[0]); ok {
		replies.(chan Reply) <- Reply{f.header, f.data}
	} else if r := announcementIn(f); r != nil {
		send(l.party, delivery(f.args[0], f.args[1], l.answer(r)))
	} else {
		send(l.party, f.raw)
	}
}
