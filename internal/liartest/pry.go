package liartest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
)

// Pry tries the host's keys on every batch, piece of state and part of a result that was
// sent to it, and says what opened. The keys are those of its impostors, and those that
// the master key gives for the names of the grants and their clients.
//
// A closing record that has only an outcome and its reason does not count: the round's
// progress has both in the clear.
func (h *Host) Pry(grants ...*crypto.Grant) (opened []string) {
	clients := h.forger.standIns.all()
	for _, g := range grants {
		h.forger.issue(g)
		for _, client := range g.Clients {
			clients = append(clients, must(h.forger.master.Enroll(client, 1)))
		}
	}
	holders := append(h.forger.issued.all(), h.forger.rivals.all()...)
	for _, w := range append(h.Heard(WriteBatch), h.Heard(WriteWork)...) {
		if what := h.pry(w, clients, holders); what != "" {
			opened = append(opened, w.Subject+": "+what)
		}
	}
	return opened
}

func (h *Host) pry(w *Request, clients []*crypto.ClientKey, holders []*crypto.GrantKey) string {
	switch area(w.Subject) {
	case "ct":
		batch := must(h.params.ParseBatch(w.Data))
		for _, key := range holders {
			if entries, _, err := key.Index(batch); err == nil {
				return fmt.Sprintf("a batch of %d items", len(entries))
			}
		}
	case "state":
		for _, key := range holders {
			if _, err := key.OpenState(w.Subject, w.Data); err == nil {
				return "state"
			}
		}
	case "result":
		return describe(openResult(w, clients, holders))
	}
	return ""
}

// openResult returns nil unless a key under the reader's name opens a part of a result.
func openResult(w *Request, clients []*crypto.ClientKey, holders []*crypto.GrantKey) []byte {
	grant, reader := readerOf(w.Subject)
	var openers []func(grant, label string, data []byte) ([]byte, error)
	for _, key := range clients {
		if key.Name() == reader {
			openers = append(openers, key.OpenResult)
		}
	}
	for _, key := range holders {
		if key.Grant().Name == reader {
			openers = append(openers, key.OpenResult)
		}
	}
	for _, open := range openers {
		if part, err := open(grant, w.Subject, w.Data); err == nil {
			return part
		}
	}
	return nil
}

func describe(part []byte) string {
	if part == nil {
		return ""
	}
	closing, err := result.DecodeClosing(part)
	switch {
	case err != nil:
		return "a chunk"
	case closing.Outcome != status.Done && len(closing.Sets) == 0:
		return ""
	}
	return fmt.Sprintf("a closing record with the count %d", closing.Count)
}

// Saw reports whether a party has sent a text in the clear.
func (h *Host) Saw(text string) bool {
	heard, _ := h.memory.all()
	return slices.ContainsFunc(heard, func(r *Request) bool { return bytes.Contains(r.Data, []byte(text)) })
}
