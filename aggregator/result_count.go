package aggregator

import (
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// countResult has no chunks: the closing record says all.
type countResult struct{ intersection }

func (countResult) shape(planner, *progress, *output) {}

func (countResult) fill(*result.Chunk, []crypto.Shared, int) {}

func (countResult) columns(*result.Closing, bool) []string { return nil }
