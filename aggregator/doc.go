// Package aggregator computes and reads intersections under a grant.
//
// A [Worker] serves rounds as their batches arrive. Start any number, anywhere:
// they keep no state, and share each round through the broker's work queue. A
// [Reader] waits for results or follows them, and with a grant's key it can
// replay stored rounds with no worker at all.
package aggregator

import (
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

var (
	// ErrDenied means that the grant's policy rejected a set of the round.
	ErrDenied = crypto.ErrDenied
	// ErrFailed means that the round ended without a result for another reason.
	ErrFailed = result.ErrFailed
	// ErrIncomplete means that the round has not ended, that it lacks batches,
	// or that part of its result is missing. The message says which.
	ErrIncomplete = crypto.ErrIncomplete
)

// RoundError is the outcome of a round that was denied or failed: its Tag, its
// Outcome and the Reason. It matches ErrDenied or ErrFailed.
type RoundError = result.RoundError
