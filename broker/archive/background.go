package archive

import (
	"context"
	"sync"
)

// background runs the goroutines that last as long as the archive does.
type background struct {
	life    context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

// newBackground keeps the values of ctx, and outlives it.
func newBackground(ctx context.Context) *background {
	life, cancel := context.WithCancel(context.WithoutCancel(ctx))
	return &background{life: life, cancel: cancel}
}

// run starts f, which must return once its context ends.
func (b *background) run(f func(context.Context)) { b.running.Go(func() { f(b.life) }) }

func (b *background) stop() {
	b.cancel()
	b.running.Wait()
}
