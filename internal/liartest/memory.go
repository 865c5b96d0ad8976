package liartest

import (
	"slices"
	"sync"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// memory is all that has passed through the host, the oldest first.
type memory struct {
	mu       sync.Mutex
	heard    []*Request // also those that were withheld from the broker
	answered []*Request // by the broker

	// Verifying is dear, so each record is parsed once.
	manifests     made[*crypto.Manifest]
	decisions     made[*crypto.Decision]
	registrations made[*crypto.Registration]
}

func (m *memory) hear(r *Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.heard = append(m.heard, r)
}

func (m *memory) keep(r *Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.honest != nil {
		m.answered = append(m.answered, r)
	}
}

func (m *memory) all() (heard, answered []*Request) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clip(m.heard), slices.Clip(m.answered)
}

func ofKind(requests []*Request, kind Kind) []*Request {
	return slices.DeleteFunc(slices.Clone(requests), func(r *Request) bool { return r.Kind != kind })
}

// Heard returns the requests of a kind, also those that never reached the broker.
func (h *Host) Heard(kind Kind) []*Request {
	heard, _ := h.memory.all()
	return ofKind(heard, kind)
}

func (h *Host) answered(kind Kind) []*Request {
	_, answered := h.memory.all()
	return ofKind(answered, kind)
}

// Manifests returns that of each claim and each batch that clients have sent for a round.
func (h *Host) Manifests(tag string) (manifests []*crypto.Manifest) {
	for _, r := range append(h.Heard(KindOf(protocol.Claim)), h.Heard(WriteBatch)...) {
		if m := h.manifestIn(r); m.Tag == tag {
			manifests = append(manifests, m)
		}
	}
	return manifests
}

func (h *Host) manifestIn(r *Request) *crypto.Manifest {
	return h.memory.manifests.get(string(r.Data), func() *crypto.Manifest {
		if r.Kind == WriteBatch {
			return must(h.params.ParseBatch(r.Data)).Manifest
		}
		return must(h.params.ParseManifest(asked(protocol.Claim, r).Data))
	})
}

// Decisions returns each approval and refusal that a client has sent.
func (h *Host) Decisions() (decisions []*crypto.Decision) {
	for _, r := range h.Heard(KindOf(protocol.Decide)) {
		decisions = append(decisions, h.memory.decisions.get(string(r.Data), func() *crypto.Decision {
			return must(h.params.ParseDecision(asked(protocol.Decide, r).Data))
		}))
	}
	return decisions
}

// Ballots names the group secrets of a grant that all its clients have approved, the
// oldest first.
func (h *Host) Ballots(grant string) (ballots [][32]byte) {
	g, approvers := h.grant(grant), map[[32]byte][]string{}
	for _, d := range h.Decisions() {
		if d.Grant != grant || d.Refused || slices.Contains(approvers[d.Secret], d.Client) {
			continue
		}
		approvers[d.Secret] = append(approvers[d.Secret], d.Client)
		if len(approvers[d.Secret]) == len(g.Clients) {
			ballots = append(ballots, d.Secret)
		}
	}
	return ballots
}

// registration returns the last with which a party has joined, or nil.
func (h *Host) registration(party string) *crypto.Registration {
	for _, r := range slices.Backward(h.Heard(KindOf(protocol.JoinKey))) {
		if r.Party == party {
			return h.memory.registrations.get(string(r.Data), func() *crypto.Registration {
				return must(h.params.ParseRegistration(asked(protocol.JoinKey, r).Data))
			})
		}
	}
	return nil
}

// grant returns nil unless the holder of a proposed grant has joined under that name.
func (h *Host) grant(name string) *crypto.Grant {
	if r := h.registration(name); r != nil {
		return r.Grant
	}
	return nil
}

// asked decodes a request of an operation.
func asked[Q, A any](op protocol.Op[Q, A], r *Request) *Q { return must(op.Request.Decode(r.Data)) }

// trueAnswer asks the broker. It returns nil if that reports an error.
func trueAnswer[Q, A any](op protocol.Op[Q, A], r *Request) *A {
	answer, _ := op.Answer.Decode(r.truth().data)
	return answer
}
