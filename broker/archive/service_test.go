package archive

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// offline returns an empty store.
func offline(t *testing.T) (*store.Store, *crypto.MasterKey) {
	t.Parallel()
	master, err := crypto.Setup(rand.Reader, 2)
	ok(t, err)
	st, err := store.Open(t.TempDir(), master.Params(), "test", slog.New(slog.DiscardHandler))
	ok(t, err)
	t.Cleanup(func() { ok(t, st.Close()) })
	return st, master
}

// The reader of a fetch comes from the inbox that its request names, which can be any.
func TestANoticeWithABadNameIsSetAside(t *testing.T) {
	st, _ := offline(t)
	signer, err := nkeys.CreateUser()
	ok(t, err)
	a := &applier{store: st, voucher: &voucher{signer}}
	for kind, record := range map[string][]byte{
		noticeFetch: store.FetchFormat.Encode(&store.Fetch{Client: "alice", Grant: "no/name", Tag: "r"}),
		noticeShare: protocol.PutShare.Request.Encode(&protocol.SharePart{Client: subject.Operator}),
	} {
		notice, err := a.voucher.vouch(kind, record)
		ok(t, err)
		if err := a.apply(t.Context(), message{subject: subject.Notice(kind), data: notice}); !errors.Is(err, errBad) {
			t.Errorf("a notice of kind %s would hold the stream up with: %v", kind, err)
		}
	}
}

func TestTheLargestRecipesOfPartnersFitAReply(t *testing.T) {
	st, master := offline(t)
	bob, err := master.Enroll("bob", 1)
	ok(t, err)
	const recipeBytes, sets = 12_000, 90 // together more than a message
	recipe := crypto.Recipe{IDColumns: 1, Normalizers: []string{"rule:" + strings.Repeat("x", recipeBytes-len("rule:"))}}
	for i := range sets {
		draft, err := bob.NewDraft(crypto.SetSpec{Tag: "r" + strings.Repeat(" ", i), Recipe: recipe, MatchOnly: true})
		ok(t, err)
		m, err := draft.Manifest()
		ok(t, err)
		ok(t, st.PutManifest(m, time.Now()))
	}
	others, err := (&setHandlers{store: st}).otherSets("alice", "r", map[string]bool{"bob": true})
	ok(t, err)
	size := len(protocol.Preflight.Answer.Encode(&protocol.PreflightPage{Others: others}))
	if want := 768 << 10 / recipeBytes; len(others) != want || size > crypto.MaxMessageBytes {
		t.Errorf("the reply has %d sets in %d bytes, want %d within a message", len(others), size, want)
	}
}
