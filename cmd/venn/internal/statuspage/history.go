package statuspage

import (
	"slices"
	"sync"
)

// maxSamples is an hour of samples.
const maxSamples = 720

// sample is what happened between two readings.
type sample struct {
	From  int64 `json:"from"` // Unix milliseconds
	To    int64 `json:"to"`
	Items int64 `json:"items"` // stored in that time
	Tasks int   `json:"tasks"` // queued or running at its end
}

// history keeps the newest samples. A failed reading leaves a gap.
type history struct {
	mu       sync.Mutex
	previous reading
	samples  []sample
}

func (h *history) add(r reading) {
	h.mu.Lock()
	defer h.mu.Unlock()
	before := h.previous
	if h.previous = r; before.report == nil || r.report == nil {
		return
	}
	s := sample{
		From: before.at.UnixMilli(), To: r.at.UnixMilli(),
		Items: max(0, r.report.Archive.Items-before.report.Archive.Items), // pruning lowers the total
	}
	for _, g := range r.report.Grants {
		s.Tasks += g.Queued + g.Running
	}
	if len(h.samples) == maxSamples {
		h.samples = slices.Delete(h.samples, 0, 1)
	}
	h.samples = append(h.samples, s)
}

func (h *history) list() []sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	return append([]sample{}, h.samples...)
}
