package liartest

import (
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/protocol"
)

// These methods use the broker key. Call them on the test's own goroutine.

func (h *Host) ok(err error) {
	h.tb.Helper()
	if err != nil {
		h.tb.Fatal(err)
	}
}

// Requeue has a grant's workers look at a round again. It waits until one has registered.
func (h *Host) Requeue(grant, tag string) {
	h.tb.Helper()
	h.ok(h.broker.Enqueue(h.tb.Context(), protocol.RecallTask(tag).Subject(grant)))
}

// DropTasks empties a grant's queue, if it has one.
func (h *Host) DropTasks(grant string) {
	h.tb.Helper()
	h.ok(h.broker.Purge(h.tb.Context(), subject.TaskStream(grant), subject.Task(grant, subject.Any, ">")))
}

// Idle reports whether a grant has no task waiting or running.
func (h *Host) Idle(grant string) bool {
	h.tb.Helper()
	stream, err := h.broker.JS.Stream(h.tb.Context(), subject.TaskStream(grant))
	h.ok(err)
	return stream.CachedInfo().State.Msgs == 0
}

// Holds reports whether the archive truly has all of a client's set.
func (h *Host) Holds(client, tag string) bool {
	h.tb.Helper()
	held, err := protocol.Set.Call(h.tb.Context(), h.broker, client, protocol.SetRequest{Tag: tag, Current: true})
	h.ok(err)
	return len(held.Manifest) > 0 && held.Stored.Len() == must(h.params.ParseManifest(held.Manifest)).Layout.Batches()
}

// Erase deletes a round's progress and results.
func (h *Host) Erase(grant, tag string) {
	h.tb.Helper()
	token := subject.Tag(tag)
	h.ok(h.broker.Purge(h.tb.Context(), subject.ResultStream, subject.Round(grant, token)))
	h.ok(h.broker.Purge(h.tb.Context(), subject.ResultStream, subject.Result(grant, token, subject.Any, subject.Any)))
}
