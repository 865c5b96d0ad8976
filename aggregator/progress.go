package aggregator

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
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

// member is a client's set. Of one that the grant cannot use, it holds only the
// client and the manifest.
type member struct {
	_         struct{} `cbor:",toarray"`
	Set       result.Set
	Note      result.Note
	Manifest  [32]byte // its digest
	Layout    crypto.Layout
	Series    *crypto.Series
	Dedicated bool
	EntrySize int
	Described bool // the columns and shapes are known

	clump int // of candidates, the most that one record has
}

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
	Fault string
}

func (f *findings) add(more findings) {
	f.Count, f.Fault = f.Count+more.Count, max(f.Fault, more.Fault)
}

func (t *tally) add(part int, f findings) {
	if !t.Done.Has(part) {
		t.Done.Add(part)
		t.Findings.add(f)
	}
}

func (r planner) newProgress() *progress {
	return &progress{Ballot: r.ballot, Attempt: firstAttempt, Members: make([]member, len(r.grant.Clients))}
}

// newMember describes a set, and says if the grant cannot use it.
func newMember(key *crypto.GrantKey, m *crypto.Manifest) (member, error) {
	_, unknownRules := linkage.FromRecipe(m.Recipe)
	if err := cmp.Or(key.Admit(m), unknownRules); err != nil {
		return member{Set: result.Set{Client: m.Client}, Manifest: m.Digest()}, err
	}
	return member{
		Set:  result.Set{Client: m.Client, Generation: m.Generation, Items: m.Items(sibling.Token{}), IDDigest: m.IDDigest, Recipe: m.Recipe},
		Note: result.Note{Version: m.Version}, Manifest: m.Digest(), Layout: m.Layout,
		Series: m.Series, Dedicated: m.Dedication != nil, EntrySize: key.EntrySize(m),
	}, nil
}

func (m *member) admitted() bool { return m.EntrySize > 0 }

func (m member) describedBy(c crypto.Columns) member {
	m.Set.Columns, m.Note.Shapes, m.Described = crypto.Columns{ID: c.ID, Payload: c.Payload}, c.Shapes, true
	return m
}

func errTwoSets(client string) error {
	return fmt.Errorf("the archive served two different sets of %s", client)
}

// admit records client k's set, or says why the round cannot go on with it.
func (p *progress) admit(k int, m member) error {
	switch known := p.Members[k]; {
	case known.admitted() && known.Manifest != m.Manifest:
		return errTwoSets(m.Set.Client)
	case known.admitted() && !m.Described:
		return nil
	}
	p.Members[k] = m
	for _, other := range p.Members {
		if other.admitted() && m.admitted() {
			if err := cmp.Or(
				crypto.CheckSeries(other.Set.Client, other.Series, m.Set.Client, m.Series),
				crypto.CheckRecipes(other.Set.Client, other.Set.Recipe, m.Set.Client, m.Set.Recipe),
			); err != nil {
				return err
			}
		}
	}
	return nil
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

func (p *progress) allAdmitted() bool {
	return !slices.ContainsFunc(p.Members, func(m member) bool { return !m.admitted() })
}

func (p *progress) ended() bool { return p.Outcome != "" }

// stop ends the round as denied or failed.
func (p *progress) stop(err error) {
	const maxReasonBytes = 1000 // keeps an outcome to a line or two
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
		if m.Set.Client != "" {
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
	c := &result.Closing{Outcome: p.Outcome, Reason: p.Reason}
	if p.Outcome != status.Done {
		return c
	}
	var found findings
	for _, a := range p.Accounts {
		found.add(a.Tally.Findings)
	}
	out := r.output(p)
	c.Reveal, c.Count, c.Digest, c.Sets = r.grant.Reveal, found.Count, out.digest, out.sets
	if slices.Contains(out.readers, reader) {
		c.Chunks = []int{out.chunks << out.bits}
	}
	if found.Fault != "" {
		c.Outcome, c.Reason, c.Count = status.Failed, found.Fault, 0
	}
	return c
}
