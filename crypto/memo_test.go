package crypto

import (
	"bytes"
	"strings"
	"testing"
)

func TestOnlyItsClientRecallsAMemo(t *testing.T) {
	w := newWorld("memo", 12)
	alice, rotated := w.key("alice"), must(w.Enroll("alice", 2))
	draft := must(alice.NewDraft(goldenSpec()))
	bare, sizes := must(draft.Manifest()), map[int]bool{}
	if memo := must(alice.Recall(bare)); memo != nil {
		t.Errorf("a set without a memo has %q", memo)
	}
	for _, memo := range []string{"", "nhs_number\x80\x00", strings.Repeat("nhs_number", 51)} {
		must(0, draft.Remember([]byte(memo)))
		m := must(draft.Manifest())
		if got := must(rotated.Recall(m)); string(got) != memo || m.SetID != bare.SetID || bytes.Contains(m.Bytes(), []byte("nhs_number")) {
			t.Errorf("%q came back as %q, changed the set ID or is in the clear", memo, got)
		}
		_, err := w.key("bob").Recall(m)
		wantError(t, err, "another client")
		sizes[len(m.Bytes())] = true
	}
	if len(sizes) != 1 {
		t.Errorf("the manifests have sizes %v", sizes)
	}
	must(0, draft.Remember(make([]byte, MaxMemoBytes)))
	must(draft.Manifest())
	wantError(t, draft.Remember(make([]byte, MaxMemoBytes+1)), "the limit is")
}
