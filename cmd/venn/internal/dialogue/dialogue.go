// Package dialogue is the command's side of --dialogue, in which it talks to the
// program that runs it, in JSON Lines on standard input and output. docs/cli.md
// lists the events.
package dialogue

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"sync"

	"github.com/vennstream/venn/internal/fault"
)

// MaxAnswerBytes limits one line from the caller.
const MaxAnswerBytes = 64 << 20

// Caller is the program at the other end. It is safe for concurrent use, but
// takes one question at a time.
type Caller struct {
	ctx     context.Context
	hangUp  context.CancelFunc
	answers chan answer

	mu  sync.Mutex
	out *json.Encoder
}

type answer struct {
	line []byte
	err  error
}

// Open starts to listen to the caller. The returned context ends when the caller
// hangs up, by closing either stream.
func Open(ctx context.Context, in io.Reader, out io.Writer) (context.Context, *Caller) {
	c := &Caller{answers: make(chan answer), out: json.NewEncoder(out)}
	c.out.SetEscapeHTML(false)
	c.ctx, c.hangUp = context.WithCancel(ctx)
	go c.listen(in)
	return c.ctx, c
}

func (c *Caller) listen(in io.Reader) {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, MaxAnswerBytes)
	for lines.Scan() {
		c.pass(answer{line: append([]byte(nil), lines.Bytes()...)})
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		c.pass(answer{err: fault.Inputf("the caller's answer is longer than the limit of %d MiB", MaxAnswerBytes>>20)})
		return
	}
	c.hangUp()
}

func (c *Caller) pass(a answer) {
	select {
	case c.answers <- a:
	case <-c.ctx.Done():
	}
}

// Tell writes one event, as an object whose only key is its kind.
func Tell[T any](c *Caller, kind string, event T) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.out.Encode(map[string]T{kind: event})
	if err != nil {
		c.hangUp()
	}
	return err
}

// ask writes an event, and returns the caller's next line.
func ask[T any](c *Caller, kind string, question T) ([]byte, error) {
	if err := Tell(c, kind, question); err != nil {
		return nil, err
	}
	select {
	case a := <-c.answers:
		return a.line, a.err
	case <-c.ctx.Done():
		return nil, context.Cause(c.ctx)
	}
}
