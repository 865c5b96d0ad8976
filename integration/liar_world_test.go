package integration

import (
	"context"
	"fmt"
	"iter"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyring"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// liarWorld is a consortium whose parties reach the broker through a host that can lie.
type liarWorld struct {
	*world
	host   *liartest.Host
	direct *world // the same, past the host
	warned *transcript
	copies int // of keys
}

func startLiarWorld(t *testing.T) *liarWorld {
	direct := startWorld(t, archive.Options{AckWait: 100 * time.Millisecond}) // a worker pauses so long after an error
	w := &liarWorld{world: new(*direct), direct: direct, warned: &transcript{}}
	w.host = liartest.Start(t, direct.options.Listen, direct.path("ta"))
	w.settings.URL = w.host.URL
	w.settings.Logger = slog.New(slog.NewTextHandler(w.warned, nil))
	w.invite(members...)
	return w
}

// transcript keeps what is logged.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(line []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(line)
}

func (t *transcript) count(words string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.Count(t.text.String(), words)
}

// The sets of publishFew.
var clinicsFew, labsFew = ids(0, 6), ids(2, 8)

// publishFew has the members publish a batch each, and returns what they share.
func (w *liarWorld) publishFew(tag string) []string {
	w.Helper()
	w.publish("clinic", producer.Set{Tag: tag}, clinicsFew)
	w.publish("lab", producer.Set{Tag: tag}, labsFew)
	return plain(clinicsFew, labsFew)
}

// agreeWithHolder is agree, and the approval of the grant's holder too.
func (w *liarWorld) agreeWithHolder(spec keyauthority.GrantSpec) {
	w.Helper()
	w.agree(spec)
	w.approve(spec.Name, spec.Name)
}

// changeKey gives a client a new key, in the file of that name, with the old one in it.
func (w *liarWorld) changeKey(client, key string, stolen bool) {
	w.Helper()
	w.ok(w.authority.Invite(client, w.invitation(key), keyauthority.InviteOptions{Again: true}))
	w.ok(w.authority.Sync(w.Context(), w.settings))
	opts := consent.JoinOptions{Connection: w.settings, Previous: w.key(client), Stolen: stolen}
	must(consent.Join(w.Context(), w.invitation(key), w.key(key), opts))(w)
}

// withoutJournal copies a key, as to another machine, and returns the name of the copy.
func (w *liarWorld) withoutJournal(key string) string {
	w.Helper()
	w.copies++
	name := fmt.Sprint(key, "-copy", w.copies)
	w.ok(os.WriteFile(w.key(name), must(os.ReadFile(w.key(key)))(w), 0o600))
	return name
}

// terms returns a grant as its holder's key has it.
func (w *liarWorld) terms(grant string) *crypto.Grant {
	w.Helper()
	return must(loadKey(w.key(grant)))(w).Grant.Grant()
}

// visit connects as a party, for a test that acts with a key as no command does.
func (w *liarWorld) visit(key string) *party.Visit {
	w.Helper()
	v := must(party.New(must(loadKey(w.key(key)))(w), w.settings).Dial(w.Context()))(w)
	w.Cleanup(v.Close)
	return v
}

// assembled returns the key with which a holder computes a round, and which it could keep.
func (w *liarWorld) assembled(grant, tag string) *crypto.GrantKey {
	w.Helper()
	return must(keyring.New(w.visit(grant)).Borrow(w.Context(), tag))(w)
}

// sent returns the batches that clients have sent for a round.
func (w *liarWorld) sent(tag string, clients ...string) (batches [][]byte) {
	for _, client := range clients {
		for _, r := range w.host.Heard(liartest.WriteBatch) {
			if strings.Contains(r.Subject, "."+tag+"."+client+".") {
				batches = append(batches, r.Data)
			}
		}
	}
	return batches
}

// runRound has a running worker take up a round, and returns when it has no task left.
func (w *liarWorld) runRound(grant, tag string) {
	w.Helper()
	w.host.Requeue(grant, tag)
	w.eventually("the worker is idle", func() bool { return w.host.Idle(grant) })
}

// workInTurn starts a worker of the grant "study" that runs one task at a time.
func (w *liarWorld) workInTurn() (stop func() error) {
	w.Helper()
	return w.work("study", aggregator.WorkerOptions{Threads: 1, Logger: w.settings.Logger})
}

// alignment is what a client gets of a round: its shared IDs, in the common order.
type alignment struct {
	ids        []string
	pseudonyms map[string]string // by ID
	digest     string
}

func (w *liarWorld) tryAlign(ctx context.Context, key string, a producer.Alignment, records iter.Seq2[producer.Record, error]) (got alignment, _ error) {
	got.pseudonyms = map[string]string{}
	summary, err := w.producer(key).AlignRows(ctx, a, records, func(row producer.Aligned) error {
		got.ids = append(got.ids, row.Data[0])
		got.pseudonyms[row.Data[0]] = row.Pseudonym
		return nil
	})
	got.digest = summary.Digest
	return got, err
}

// noAlignment checks that a client is given no row of round "r" under the grant "study", and why.
func (w *liarWorld) noAlignment(key string, own []string, kind error, words ...string) {
	w.Helper()
	got, err := w.tryAlign(w.Context(), key, producer.Alignment{Grant: "study", Tag: "r"}, labelled(own))
	w.equal(got.ids, "[]")
	w.fails(err, kind, words...)
}

// labelled returns records whose data is their ID.
func labelled(ids []string) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		for _, id := range ids {
			if !yield(producer.Record{ID: []string{id}, Data: []string{id}}, nil) {
				return
			}
		}
	}
}

// wasTold checks that the host has had the chance to tell each lie.
func (w *liarWorld) wasTold(lies ...liartest.Lie) {
	w.Helper()
	for _, l := range lies {
		if w.host.Told(l) == 0 {
			w.Fatalf("the host never told the lie %q", l)
		}
	}
}

// opensNothing checks what the host's keys make of all that it was sent.
func (w *liarWorld) opensNothing(grants ...*crypto.Grant) {
	w.Helper()
	if opened := w.host.Pry(grants...); len(opened) > 0 {
		w.Fatalf("the host's keys open %s", strings.Join(opened, "; "))
	}
}
