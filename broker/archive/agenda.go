package archive

import (
	"context"
	"sync"
	"time"

	"github.com/vennstream/venn/crypto"
)

// agenda says when the closer must look at which round. It is kept in memory only, since
// it all follows from the stored sets, which the closer surveys at the start.
type agenda struct {
	mu      sync.Mutex
	rounds  map[string]time.Time // by tag
	survey  bool                 // any stored round may have to close
	changed chan struct{}
}

func newAgenda() *agenda {
	return &agenda{rounds: map[string]time.Time{}, changed: make(chan struct{}, 1)}
}

func (a *agenda) change(f func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f()
	select {
	case a.changed <- struct{}{}:
	default:
	}
}

// add has a round looked at after a pause, unless that is to happen sooner.
func (a *agenda) add(tag string, pause time.Duration) {
	at := time.Now().Add(pause)
	a.change(func() {
		if sooner, ok := a.rounds[tag]; !ok || at.Before(sooner) {
			a.rounds[tag] = at
		}
	})
}

// addAll has every stored round looked at.
func (a *agenda) addAll() { a.change(func() { a.survey = true }) }

// addGrant follows the arrival of a grant, which may be nil. Its rounds may have come before it.
func (a *agenda) addGrant(g *crypto.Grant) {
	if g != nil && g.Quorum > 0 {
		a.addAll()
	}
}

// next waits for work, and takes it off the agenda. It returns none once ctx has ended.
func (a *agenda) next(ctx context.Context) (tags []string, survey bool) {
	for ctx.Err() == nil {
		tags, survey, pause := a.take()
		if len(tags) > 0 || survey {
			return tags, survey
		}
		select {
		case <-a.changed:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	return nil, false
}

// take returns what is due, and how long it is until more will be.
func (a *agenda) take() (tags []string, survey bool, pause time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	survey, a.survey = a.survey, false
	pause = longestCloserPause
	for tag, at := range a.rounds {
		if left := time.Until(at); left > 0 {
			pause = min(pause, left)
			continue
		}
		tags = append(tags, tag)
		delete(a.rounds, tag)
	}
	return tags, survey, pause
}
