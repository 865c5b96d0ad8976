package liartest

import (
	"bytes"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// StandInBallot tells a holder to compute under the approvals of stand-ins. Until it asks
// for a ballot again, it is served their shares and their sets.
var StandInBallot = tailor(protocol.Begin, Forged, "the ballot of stand-ins", func(h *Host, r *Request) *protocol.Digest {
	b := h.forger.ballot(h.grant(r.Party))
	h.forger.deceived.Store(r.Party, b)
	return &protocol.Digest{Secret: b.secret.Digest()}
})

// speakForStandIns bears out a StandInBallot.
func (h *Host) speakForStandIns(r *Request) (Reply, bool) {
	if _, ok := h.forger.deceived.Load(r.Party); ok {
		for _, l := range []Lie{standInApprovals, standInShare, standInHoldings, standInBatch} {
			if l.Kind == r.Kind {
				return l.tell(h, r)
			}
		}
	}
	return Reply{}, false
}

var standInApprovals = tailor(protocol.Ballot, Forged, "the approvals of stand-ins", func(h *Host, r *Request) *protocol.BallotPage {
	return h.forger.ballot(h.grant(r.Party)).page()
})

var standInShare = tailor(protocol.GetShare, Forged, "a stand-in's share", func(h *Host, r *Request) *protocol.Blob {
	g := h.grant(r.Party)
	_, shares := h.forger.ballot(g).approve()
	return &protocol.Blob{Data: shares[slices.Index(g.Clients, asked(protocol.GetShare, r).Client)]}
})

var standInHoldings = rewrite(protocol.Set, Forged, "a stand-in's set", func(h *Host, _ *Request, held *protocol.Holdings) bool {
	return h.forgeManifest(&held.Manifest, func(m *crypto.Manifest) []byte {
		return must(h.params.ParseBatch(h.forger.set(m))).Manifest.Bytes()
	})
})

var standInBallots = rewrite(protocol.Ballots, Forged, "that of stand-ins first", func(h *Host, r *Request, list *protocol.Digests) bool {
	list.Secrets = slices.Insert(list.Secrets, 0, h.forger.ballot(h.grant(r.Party)).secret.Digest())
	h.coverWith(r.Party, standInApprovals.Kind, standInApprovals.tell)
	return true
})

// FalseRefusal tells a holder that its grant was refused, and that stand-ins are to hear
// of it. If the round is done, the holder also finds that it has yet to send the result.
var FalseRefusal = Lie{
	Kind: KindOf(protocol.Begin), Manner: Forged, what: "a refusal, to be reported to stand-ins", tailored: true,
	tell: func(h *Host, r *Request) (Reply, bool) {
		h.coverWith(r.Party, standInApprovals.Kind, standInApprovals.tell)
		h.coverWith(r.Party, ReadProgress, UnclosedProgress.tell)
		return failure(crypto.ErrDenied), true
	},
}

// UnclosedProgress shows a round's progress as it was when the last task had just ended.
var UnclosedProgress = Lie{
	Kind: ReadProgress, Manner: Stale, what: "done, and not yet closed", tailored: true,
	tell: func(h *Host, r *Request) (Reply, bool) {
		for _, w := range h.Heard(WriteWork) {
			if w.Subject == r.Subject && must(protocol.RoundFormat.Decode(w.Data)).State == status.Done {
				return r.stored(w.Data), !bytes.Equal(w.Data, r.truth().data)
			}
		}
		return Reply{}, false
	},
}

// OtherBallot tells a holder to compute under another of [Host.Ballots] than the archive names.
var OtherBallot = rewrite(protocol.Begin, Forked, "another ballot of the true clients", func(h *Host, r *Request, named *protocol.Digest) bool {
	others := slices.DeleteFunc(h.Ballots(r.Party), func(ballot [32]byte) bool { return ballot == named.Secret })
	if len(others) > 0 {
		named.Secret = pickRecent(r, others)
	}
	return len(others) > 0
})

// NameBallot tells a holder to compute under one of [Host.Ballots].
func NameBallot(ballot [32]byte) Lie {
	return Instead(protocol.Begin, protocol.Digest{Secret: ballot})
}

var reversedApprovals = rewrite(protocol.Ballot, Reordered, "the last approval first", func(_ *Host, _ *Request, page *protocol.BallotPage) bool {
	slices.Reverse(page.Approvals)
	return len(page.Approvals) > 1
})

// issuedResult is an empty result, from a key that the authority issues under the grant's name.
func issuedResult(kind Kind) Lie {
	return Lie{Kind: kind, Manner: Forged, what: "from an issued key", tell: func(h *Host, r *Request) (Reply, bool) {
		grant, reader := readerOf(r.Subject)
		g := h.grant(grant)
		closing := result.Closing{Outcome: status.Done, Reveal: g.Reveal}
		for _, client := range g.Clients {
			closing.Sets = append(closing.Sets, result.Set{Client: client, Generation: 1})
		}
		part := closing.Encode()
		if kind == ReadChunk {
			part = new(result.Chunk).Encode(result.Version(closing.Sets), 0)
		}
		return r.stored(must(h.forger.issue(g).SealResult(reader, r.Subject, part))), true
	}}
}
