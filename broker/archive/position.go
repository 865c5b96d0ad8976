package archive

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
)

// position is how far the archive has read the stream, and what holds it up.
type position struct {
	mu      sync.Mutex
	cursor  store.Cursor
	problem error
	moved   chan struct{} // closed by the next set or fail
}

func (p *position) set(c store.Cursor) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cursor, p.problem = c, nil
	p.wake()
}

func (p *position) wake() {
	if p.moved != nil {
		close(p.moved)
		p.moved = nil
	}
}

func (p *position) get() (store.Cursor, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.moved == nil {
		p.moved = make(chan struct{})
	}
	return p.cursor, p.moved
}

func (p *position) fail(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.problem = err
	p.wake()
}

func (p *position) trouble() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.problem
}

// wait returns once the archive has dealt with message seq, or has no room to.
func (p *position) wait(ctx context.Context, seq uint64) error {
	for {
		cursor, moved := p.get()
		if cursor.Sequence >= seq {
			return nil
		}
		if problem := p.trouble(); errors.Is(problem, bus.ErrFull) {
			return problem
		}
		select {
		case <-moved:
		case <-ctx.Done():
			err := fmt.Errorf("the archive is %d messages behind the stream", seq-cursor.Sequence)
			if problem := p.trouble(); problem != nil {
				err = fmt.Errorf("%w: %w", err, problem)
			}
			return fault.Mark(bus.ErrUnavailable, err)
		}
	}
}
