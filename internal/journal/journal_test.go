package journal_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/policy"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var master = sync.OnceValue(func() *crypto.MasterKey { return must(crypto.Setup(rand.Reader, 8)) })

// client returns a key that stands at a path in a new folder.
func client(t *testing.T, name string) *keyfile.Identity {
	key := must(master().Enroll(name, 1))
	return &keyfile.Identity{Path: filepath.Join(t.TempDir(), "client.key"), Name: name, Params: key.Params(), Client: key}
}

func refuse(t *testing.T, id *keyfile.Identity, j *journal.Journal, grant string) {
	t.Helper()
	if err := j.NoteRefusal(must(id.Client.Refuse(grant, 1)), 0); err != nil {
		t.Error(err)
	}
}

func wantRefused(t *testing.T, id *keyfile.Identity, want string) {
	t.Helper()
	if got, err := journal.Open(id).Refused(); err != nil || fmt.Sprint(got) != want {
		t.Fatalf("the journal refuses %v, %v; want %s", got, err, want)
	}
}

func manifest(id *keyfile.Identity, tag, item string) *crypto.Manifest {
	draft := must(id.Client.NewDraft(crypto.SetSpec{Tag: tag, MatchOnly: true}))
	must(0, draft.Add(crypto.Item{ID: []byte(item)}))
	return must(draft.Manifest())
}

func TestAJournalCutShortKeepsItsWholeEntriesAndGoesOn(t *testing.T) {
	id := client(t, "clinic")
	j := journal.Open(id)
	refuse(t, id, j, "a")
	first := len(must(os.ReadFile(j.Path())))
	refuse(t, id, j, "b")
	whole := must(os.ReadFile(j.Path()))
	for size := first - 1; size <= len(whole); size++ {
		if size > first+30 && size < len(whole)-12 && size%50 != 0 {
			continue
		}
		for _, zeros := range []int{0, 7} {
			must(0, os.WriteFile(j.Path(), append(whole[:size:size], make([]byte, zeros)...), 0o600))
			refuse(t, id, journal.Open(id), "c")
			if size < len(whole)-1 {
				wantRefused(t, id, "[a c]")
			} else {
				wantRefused(t, id, "[a b c]")
			}
		}
	}
}

func TestADamagedEntryIsAnErrorThatNamesItsLine(t *testing.T) {
	id := client(t, "clinic")
	j := journal.Open(id)
	refuse(t, id, j, "a")
	first := len(must(os.ReadFile(j.Path())))
	refuse(t, id, j, "b")
	whole := must(os.ReadFile(j.Path()))
	for at := first; at < len(whole)-1; at += 7 {
		damaged := slices.Clone(whole)
		damaged[at] ^= 1
		must(0, os.WriteFile(j.Path(), damaged, 0o600))
		if _, err := journal.Open(id).Refused(); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "line 2") {
			t.Fatalf("a flipped bit at %d gave %v", at, err)
		}
	}
}

func TestAJournalIsReadAsEditorsLeaveIt(t *testing.T) {
	id := client(t, "clinic")
	j := journal.Open(id)
	refuse(t, id, j, "a")
	refuse(t, id, j, "b")
	text := string(must(os.ReadFile(j.Path())))
	for _, saved := range []string{
		"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"),
		strings.ReplaceAll(text, "\n", " \n\n  "), text + text,
	} {
		must(0, os.WriteFile(j.Path(), []byte(saved), 0o600))
		refuse(t, id, j, "c") // which has read the file as it was before
		wantRefused(t, id, "[a b c]")
	}
}

func TestCommandsAtOnceLoseNoRefusalAndShareNoTag(t *testing.T) {
	id := client(t, "clinic")
	var (
		commands sync.WaitGroup
		winners  atomic.Int32
	)
	for i := range 8 {
		commands.Go(func() {
			j := journal.Open(id)
			refuse(t, id, j, fmt.Sprint(i))
			if must(j.NoteSet(manifest(id, "r", fmt.Sprint(i)), nil)) == nil {
				winners.Add(1)
			}
		})
	}
	commands.Wait()
	wantRefused(t, id, "[0 1 2 3 4 5 6 7]")
	if winners.Load() != 1 {
		t.Fatalf("%d sets were noted under one tag", winners.Load())
	}
}

func TestNotesThatCannotBeWrittenLastAsLongAsTheJournal(t *testing.T) {
	id := client(t, "clinic")
	id.Path = filepath.Join(id.Path, "no such folder", "client.key")
	j := journal.Open(id)
	refuse(t, id, j, "a")
	if got := must(j.Refused()); len(got) != 1 || j.Unsaved() == nil || j.Writable() {
		t.Fatalf("it refuses %v, and says %v", got, j.Unsaved())
	}
}

func TestAnotherPartysEntriesAtTheSamePathDoNotCount(t *testing.T) {
	id, other := client(t, "clinic"), client(t, "lab")
	other.Path = id.Path
	refuse(t, other, journal.Open(other), "a")
	refuse(t, id, journal.Open(id), "b")
	wantRefused(t, id, "[b]")
	wantRefused(t, other, "[a]")
}

func TestANameStandsForOneProposalInAnyLetterCase(t *testing.T) {
	grant := func(name string, reveal crypto.Reveal) *crypto.Grant {
		spec := crypto.GrantSpec{Name: name, Clients: []string{"clinic", "lab"}, Policy: must(policy.Parse("*")), Reveal: reveal}
		return must(master().KeyGen(rand.Reader, spec)).Grant()
	}
	id := client(t, "clinic")
	must(0, journal.Open(id).NoteProposal(grant("study", crypto.Count)))
	must(0, journal.Open(id).NoteProposal(grant("study", crypto.Count))) // another key
	for _, other := range []*crypto.Grant{grant("study", crypto.Items), grant("STUDY", crypto.Count)} {
		if err := journal.Open(id).NoteProposal(other); !errors.Is(err, journal.ErrOtherProposal) {
			t.Errorf("%s for %s gave %v", other.Name, other.Reveal, err)
		}
	}
}

func TestAHolderComputesARoundFromOneBallotAndSetsUnlessItReplays(t *testing.T) {
	id := client(t, "study")
	must(0, journal.Open(id).NoteRound("r", [32]byte{1}))
	must(0, journal.Open(id).NoteRound("r", [32]byte{1}))
	if err := journal.Open(id).NoteRound("r", [32]byte{2}); !errors.Is(err, journal.ErrOtherRound) {
		t.Fatalf("other sets gave %v", err)
	}
	must(0, journal.Open(id).ReplaceRound("r", [32]byte{2}))
	must(0, journal.Open(id).NoteRound("r", [32]byte{2}))
}

func TestReleasedRefusalsAreReadAsEditorsLeaveThemAndNeverGuessed(t *testing.T) {
	for text, want := range map[string]string{
		"": "[]", "refuse a\nrefuse b\napprove a\n": "[b]", "\ufeffrefuse a\r\n\r\n  refuse b": "[a b]", "refuse a\rrefuse b\r": "[a b]",
		"refuse A\napprove a\nrefuse B\n": "[B]",
		"refuse a\nrefu":                  "line 2", "refuse ../a\n": "line 1", "refuse a b\n": "line 1",
	} {
		id := client(t, "clinic")
		must(0, os.WriteFile(id.Path+".refused", []byte(text), 0o600))
		if want[0] == '[' {
			wantRefused(t, id, want)
		} else if _, err := journal.Open(id).Refused(); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzJournal(f *testing.F) {
	f.Add([]byte("refusal a AAAA 00000000\n"))
	f.Add([]byte("set r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		id := client(t, "clinic")
		j := journal.Open(id)
		must(0, os.WriteFile(j.Path(), data, 0o600))
		if j.NoteRefusal(must(id.Client.Refuse("last", 1)), 0) == nil && !slices.Contains(must(journal.Open(id).Refused()), "last") {
			t.Fatal("a refusal was noted, and lost")
		}
	})
}
