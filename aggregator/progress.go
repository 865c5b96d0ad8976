package aggregator

import (
	"crypto/sha256"
	"errors"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// progress is what the workers know of a round. It is stored sealed, and changed
// only by compare-and-swap, so whoever completes a stage knows it did.
type progress struct {
	_        struct{} `cbor:",toarray"`
	Ballot   [32]byte // under which all of the round is computed; zero for an issued grant
	Attempt  attempt
	Recalled bool     // all that was due when the attempt began has been queued
	Members  []member // in the order of the grant's clients
	Accounts []account
	Outcome  status.State // public, and empty until the round ends
	Reason   string
	Closed   bool // the closing records are out and the state is deleted
}

// attempt rises when lost state has to be made again. Zero stands for none.
type attempt int

const firstAttempt attempt = 1

// In a task's subject, attempts count from 0, which is what the archive writes.
func (a attempt) inTask() int           { return int(a - firstAttempt) }
func attemptOf(t protocol.Task) attempt { return firstAttempt + attempt(t.Attempt) }

// account is the progress of one stage.
type account struct {
	_       struct{} `cbor:",toarray"`
	Stage   protocol.Stage
	Attempt attempt // that last restarted it
	Tally   tally   // of its pages
}

// tally counts each of some parts once: the tasks of a page, or the pages of a stage.
type tally struct {
	_        struct{} `cbor:",toarray"`
	Done     bitset.Set
	Findings findings
}

// findings are what only a round's readers may learn.
type findings struct {
	_     struct{} `cbor:",toarray"`
	Count int      // of matches
	// Fault says why a shared item did not open. In public the round goes on and
	// is done, or a client could spoil an item to learn whether it is shared.
	Fault    string
	Overlaps overlap.Tally
}

func (f *findings) add(more findings) {
	f.Count += more.Count
	f.Fault = max(f.Fault, more.Fault)
	f.Overlaps = f.Overlaps.Plus(&more.Overlaps)
}

func (p *progress) findings() (found findings) {
	for _, a := range p.Accounts {
		found.add(a.Tally.Findings)
	}
	return found
}

func (t *tally) add(part int, f findings) {
	if !t.Done.Has(part) {
		t.Done.Add(part)
		t.Findings.add(f)
	}
}

func (r planner) newProgress() *progress {
	p := &progress{Ballot: r.ballot, Attempt: firstAttempt, Members: make([]member, len(r.grant.Clients))}
	for k, client := range r.grant.Clients {
		if slices.Contains(r.late, client) {
			p.Members[k] = lateMember(client)
		}
	}
	return p
}

// checkBegunAlike refuses progress that was begun under another ballot or roster than the archive names now.
func (r planner) checkBegunAlike(p *progress) error {
	if p.Ballot != r.ballot {
		return errOtherBallot
	}
	for k, client := range r.grant.Clients {
		if p.Members[k].late() != slices.Contains(r.late, client) {
			return errOtherRoster
		}
	}
	return r.checkQuorum(p)
}

func (p *progress) account(id protocol.Stage) account {
	if i := slices.IndexFunc(p.Accounts, func(a account) bool { return a.Stage == id }); i >= 0 {
		return p.Accounts[i]
	}
	return account{Stage: id}
}

func (p *progress) tally(id protocol.Stage) tally { return p.account(id).Tally }

// open returns a stage's account for changing.
func (p *progress) open(id protocol.Stage) *account {
	i := slices.IndexFunc(p.Accounts, func(a account) bool { return a.Stage == id })
	if i < 0 {
		i, p.Accounts = len(p.Accounts), append(p.Accounts, account{Stage: id})
	}
	return &p.Accounts[i]
}

func (p *progress) place(id protocol.Stage, sets [32]byte, bundle int) place {
	return place{id: id, attempt: p.account(id).Attempt, sets: sets, bundle: bundle}
}

func (p *progress) ended() bool { return p.Outcome != "" }

const maxReasonBytes = 1000 // keeps an outcome to a line or two

// stop ends the round as denied or failed.
func (p *progress) stop(err error) {
	p.Outcome, p.Reason = status.Failed, err.Error()
	if errors.Is(err, crypto.ErrDenied) {
		p.Outcome, p.Reason = status.Denied, withoutDenial(p.Reason)
	}
	p.Reason = clip(p.Reason, maxReasonBytes)
}

// withoutDenial leaves out what the outcome says already.
func withoutDenial(reason string) string {
	return strings.Replace(reason, crypto.ErrDenied.Error()+": ", "", 1)
}

func clip(text string, size int) string {
	text = result.Printable(text)
	return strings.ToValidUTF8(text[:min(len(text), size)], "")
}

// digest identifies the ballot and the sets of the round, and how its result is cut into chunks.
func (p *progress) digest() [32]byte {
	h := sha256.New()
	h.Write([]byte("venn/v3/round\x00"))
	h.Write(p.Ballot[:])
	for _, m := range p.Members {
		h.Write(m.Manifest[:])
	}
	return [32]byte(h.Sum(nil))
}

// sets lists the sets that the progress rests on.
func (p *progress) sets() (sets []protocol.SetDigest) {
	for _, m := range p.Members {
		if m.Manifest != [32]byte{} {
			sets = append(sets, protocol.SetDigest{Client: m.Set.Client, Manifest: m.Manifest})
		}
	}
	return sets
}

// closed returns what is kept of a round once its outcome is out.
func (p *progress) closed() *progress {
	kept := &progress{Ballot: p.Ballot, Outcome: p.Outcome, Reason: p.Reason, Closed: true}
	for _, m := range p.Members {
		kept.Members = append(kept.Members, member{Set: result.Set{Client: m.Set.Client}, Manifest: m.Manifest})
	}
	return kept
}

// closing returns the closing record for a reader of a round that has ended.
func (r planner) closing(p *progress, reader string) *result.Closing {
	if p.Outcome != status.Done {
		return &result.Closing{Outcome: p.Outcome, Reason: p.Reason}
	}
	return r.resultKind().closing(r, p, reader)
}

// done returns what all closing records of a round that is done have in common.
func (r planner) done(p *progress) *result.Closing {
	c := &result.Closing{
		Outcome: status.Done, Reveal: r.grant.Reveal, Digest: p.digest(), NeedsVersion3: r.revealed().Network || r.grant.MinCount > 0,
	}
	for _, m := range p.present() {
		c.Sets = append(c.Sets, m.described())
	}
	return c
}
