package aggregator

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bitset"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
)

// progress is all that the workers know of a round. It is stored sealed, and
// changed only by compare-and-swap, so whoever completes a stage knows it did.
type progress struct {
	_          struct{} `cbor:",toarray"`
	Attempt    int      // rises when lost state has to be made again
	Members    []member // in the order of the grant's clients
	Partitions []partition
	Outcome    status.State // empty until the round ends
	Reason     string
	Closed     bool // the closing records are out and the state is deleted
}

type member struct {
	_         struct{} `cbor:",toarray"`
	Set       result.Set
	Note      result.Note
	Manifest  [32]byte // its digest
	Batches   int      // 0 until the set is seen
	EntrySize int
	Bits      int // of the token that pick a piece
	Indexed   bitset.Set
}

type partition struct {
	_        struct{} `cbor:",toarray"`
	Joined   bool
	Count    int
	Chunks   int
	Revealed bitset.Set
}

var progressFormat = codec.Format[progress]{Name: "round progress", Version: 2, MaxBytes: crypto.MaxMessageBytes}

// upgrade returns what stands for a record of version 1, given its public part:
// the outcome if that is out, and else a new attempt that has done nothing.
func upgrade(g *crypto.Grant, plain []byte) (*progress, error) {
	old, err := progressFormatV1.Decode(plain)
	if err != nil {
		return nil, err
	}
	if old.Closed || old.Outcome != "" && old.Outcome != status.Done {
		return &progress{Outcome: old.Outcome, Reason: old.Reason, Closed: old.Closed}, nil
	}
	p := newProgress(g)
	p.Attempt = old.Attempt + 1
	return p, nil
}

type progressV1 struct {
	_                   struct{} `cbor:",toarray"`
	Attempt             int
	Members, Partitions cbor.RawMessage
	Outcome             status.State
	Reason              string
	Closed              bool
}

var progressFormatV1 = codec.Format[progressV1]{Name: progressFormat.Name, Version: 1, MaxBytes: crypto.MaxMessageBytes}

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
	kept := &progress{Outcome: p.Outcome, Reason: p.Reason, Closed: true}
	for _, m := range p.Members {
		kept.Members = append(kept.Members, member{Set: result.Set{Client: m.Set.Client}, Manifest: m.Manifest})
	}
	return kept
}

// The size of a partition, which bounds a worker's memory.
const (
	partitionBytes = 32 << 20 // over all clients
	partitionItems = 1 << 16  // of one client
)

func newProgress(g *crypto.Grant) *progress {
	return &progress{Members: make([]member, len(g.Clients))}
}

// newMember picks a set's partitioning from its own size alone, so that it can
// be indexed before the others are known. Partitions are token prefixes, so a
// coarse one splits exactly into the fine ones of a larger set.
func newMember(key *crypto.GrantKey, m *crypto.Manifest) member {
	size := key.EntrySize(m)
	perPartition := min(partitionItems, partitionBytes/len(key.Grant().Clients)/size)
	return member{
		Set:      result.Set{Client: m.Client, Generation: m.Generation, Items: m.Layout.Items, IDDigest: m.IDDigest, Recipe: m.Recipe},
		Note:     result.Note{Version: m.Version},
		Manifest: m.Digest(), Batches: m.Layout.Batches(), EntrySize: size,
		Bits: bits.Len(uint(max(m.Layout.Items-1, 0) / perPartition)),
	}
}

// admit records client k's set, or says why the round cannot go on with it.
func (p *progress) admit(key *crypto.GrantKey, k int, m *crypto.Manifest) error {
	if p.Members[k].Batches == 0 { // also a denial rests on the set
		p.Members[k] = member{Set: result.Set{Client: m.Client}, Manifest: m.Digest()}
	}
	if err := key.Admit(m); err != nil {
		return err
	}
	if p.Members[k].Batches > 0 {
		if p.Members[k].Manifest != m.Digest() {
			return fmt.Errorf("the archive served two different sets of %s", m.Client)
		}
		return nil
	}
	for _, other := range p.Members {
		if other.Batches > 0 {
			if err := crypto.CheckRecipes(other.Set.Client, other.Set.Recipe, m.Client, m.Recipe); err != nil {
				return err
			}
		}
	}
	p.Members[k] = newMember(key, m)
	return nil
}

// markIndexed notes a batch, and lays out the partitions after the last.
func (p *progress) markIndexed(k, batch int, columns crypto.Columns) {
	p.Members[k].Indexed.Add(batch)
	if batch == 0 {
		p.Members[k].Set.Columns, p.Members[k].Note.Shapes = columns, columns.Shapes
	}
	if len(p.Partitions) == 0 && !slices.ContainsFunc(p.Members, func(m member) bool { return m.Batches == 0 || m.Indexed.Len() < m.Batches }) {
		p.Partitions = make([]partition, 1<<p.bits())
	}
}

// bits returns the number of token bits that pick a partition of the join.
func (p *progress) bits() (n int) {
	for _, m := range p.Members {
		n = max(n, m.Bits)
	}
	return n
}

// lane returns the lane of the round's join and reveal tasks.
func (p *progress) lane() string {
	batches := 0
	for _, m := range p.Members {
		batches = max(batches, m.Batches)
	}
	return protocol.LaneFor(batches)
}

func (p *progress) ended() bool { return p.Outcome != "" }

// settle ends the round if nothing is left to do.
func (p *progress) settle() {
	if state, finished, tasks := p.stage(); state == status.Revealing && finished == tasks {
		p.Outcome = status.Done
	}
}

// maxReasonBytes keeps an outcome to a line or two.
const maxReasonBytes = 1000

// stop ends the round as denied or failed.
func (p *progress) stop(err error) {
	p.Outcome, p.Reason = status.Failed, err.Error()
	if errors.Is(err, crypto.ErrDenied) {
		p.Outcome, p.Reason = status.Denied, strings.TrimPrefix(p.Reason, crypto.ErrDenied.Error()+": ")
	}
	p.Reason = result.Printable(p.Reason[:min(len(p.Reason), maxReasonBytes)])
}

// restart forgets the work that rested on state that is gone: every join, and
// the index of client k unless k is negative.
func (p *progress) restart(k int) {
	const spareAttempts = 3 // beyond one for each client, whose state expires apart
	if p.Attempt++; p.Attempt > len(p.Members)+spareAttempts {
		p.stop(errors.New("its intermediate state keeps getting lost; raise --abandon-after or add workers, and use `venn replay`"))
		return
	}
	clear(p.Partitions)
	if k >= 0 {
		p.Members[k].Indexed, p.Partitions = nil, nil
	}
}

// stage returns the state and how many of its tasks are finished.
func (p *progress) stage() (state status.State, finished, tasks int) {
	if p.ended() {
		return p.Outcome, 0, 0
	}
	if len(p.Partitions) == 0 {
		for _, m := range p.Members {
			finished, tasks = finished+m.Indexed.Len(), tasks+m.Batches
		}
		return status.Indexing, finished, tasks
	}
	joined := 0
	for _, part := range p.Partitions {
		if part.Joined {
			joined++
		}
		finished, tasks = finished+part.Revealed.Len(), tasks+part.Chunks
	}
	if joined < len(p.Partitions) {
		return status.Joining, joined, len(p.Partitions)
	}
	return status.Revealing, finished, tasks
}

// digest identifies the sets of the round.
func (p *progress) digest() [32]byte {
	h := sha256.New()
	h.Write([]byte("venn/v1/round\x00"))
	for _, m := range p.Members {
		h.Write(m.Manifest[:])
	}
	return [32]byte(h.Sum(nil))
}

// closing returns the closing record for a reader.
func (p *progress) closing(g *crypto.Grant, reader string) *result.Closing {
	c := &result.Closing{Outcome: p.Outcome, Reason: p.Reason}
	if p.Outcome != status.Done {
		return c
	}
	c.Reveal, c.Digest = g.Reveal, p.digest()
	for _, part := range p.Partitions {
		c.Count += part.Count
		if g.Reveal == crypto.Items || reader != g.Name {
			c.Chunks = append(c.Chunks, part.Chunks)
		}
	}
	for _, m := range p.Members {
		if g.Reveal != crypto.Items {
			m.Set.Columns = crypto.Columns{}
		}
		m.Set.Version, m.Set.Columns.Shapes = m.Note.Version, m.Note.Shapes
		c.Sets = append(c.Sets, m.Set)
	}
	return c
}
