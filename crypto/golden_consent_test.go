package crypto

import (
	"bytes"
	"testing"
)

func goldenBallot(prefix, holder string) *ballot {
	b := &ballot{holder: must(ParseGrantKey(golden(holder)))}
	params := b.holder.params
	b.secret = must(params.ParseGroupSecret(golden(prefix + "group-secret")))
	b.terms = b.secret.Terms
	for _, client := range pair {
		b.approvals, b.shares = append(b.approvals, must(params.ParseDecision(golden(prefix+"approval-"+client)))), append(b.shares, golden(prefix+"share-"+client))
	}
	return b
}

func TestGoldenFilesOfAnApprovedGrantAreReproducedAndOpen(t *testing.T) {
	w := newConsortium("golden", 3, pair...)
	spec := having("a")
	spec.Columns.Payload = []string{"score"}
	alice, batch := w.key("alice"), w.encrypt("alice", spec, "ann=1", "ben=2")[0]
	files := map[string][]byte{
		"held-client-key": alice.Bytes(), "held-batch-alice": batch, "held-batch-bob": w.encrypt("bob", spec, "ben=20", "cy=30")[0],
		"invitation": must(w.Invite(w.rand, "carol", 1, expiry)).Bytes(), "retraction": alice.Retract(must(w.params.ParseBatch(batch)).Manifest),
	}
	b := w.propose("a", GrantSpec{Share: true})
	files["held-grant-key"] = b.holder.Bytes()
	if *update {
		w.vote(b)
		addGolden(files)
		addGolden(map[string][]byte{ // these take randomness from the system
			"group-secret": b.secret.Bytes(), "approval-alice": b.approvals[0].Bytes(), "approval-bob": b.approvals[1].Bytes(),
			"share-alice": b.shares[0], "share-bob": b.shares[1], "held-result": must(must(b.assemble()).SealResult("alice", "label", []byte("result"))),
		})
	}
	for name, data := range files {
		if !bytes.Equal(data, golden(name)) {
			t.Errorf("%s has changed; a new encoding needs a new version", goldenPath(name))
		}
	}

	stored := goldenBallot("", "held-grant-key")
	wantIDs(t, must(stored.assemble()), [][]byte{golden("held-batch-alice"), golden("held-batch-bob")}, "ben")
	if part, err := alice.OpenResult("study", "label", golden("held-result")); string(part) != "result" {
		t.Errorf("the result opens to %q, %v", part, err)
	}
	if got, want := stored.terms.Fingerprint(), "04756-02027-34964-32562-77307-05146-44886-56727-07248-26658-38719-46619"; got != want {
		t.Errorf("the fingerprint is %s", got)
	}
	// A share made today fits those that are stored.
	d, share, err := alice.Approve(w.rand, stored.terms, stored.secret, 2)
	wantIDs(t, must(stored.with(0, must(d, err), share).assemble()), [][]byte{golden("held-batch-alice"), golden("held-batch-bob")}, "ben")
}
