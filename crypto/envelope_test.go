package crypto

import (
	"bytes"
	"testing"
)

func TestResultOpensOnlyForItsReaderGrantAndLabel(t *testing.T) {
	w := newWorld("results", 2)
	g, other := w.issue("*", GrantSpec{Share: true}), w.issue("*", GrantSpec{Name: "other", Share: true})
	readers := map[string]func(grant, label string, data []byte) ([]byte, error){
		"study": g.OpenResult, "other": other.OpenResult, "alice": w.key("alice").OpenResult, "bob": w.key("bob").OpenResult,
		"carol": w.key("carol").OpenResult, "alice abroad": newWorld("abroad", 2).key("alice").OpenResult,
	}
	for _, to := range []string{"study", "alice", "bob"} {
		sealed := must(g.SealResult(to, "label", []byte("part")))
		for name, open := range readers {
			if part, err := open("study", "label", sealed); (err == nil) != (name == to) || (string(part) == "part") != (name == to) {
				t.Errorf("sealed to %s, %s read %q, %v", to, name, part, err)
			}
		}
		wantError(t, errorOf(readers[to]("study", "other label", sealed)), "another reader or place")
		wantError(t, errorOf(readers[to]("other", "label", sealed)), "comes from grant study")
	}
}

func TestResultCannotBeAlteredForgedOrClaimedByAnotherGrant(t *testing.T) {
	s := newSample()
	alice, other := s.key("alice"), s.issue("*", GrantSpec{Name: "other", Share: true})
	wantTamperEvident(t, s.result, func(data []byte) ([]byte, error) { return alice.OpenResult("study", "label", data) })
	wantError(t, errorOf(alice.OpenResult("study", "label", s.params.sign(signResult, other.signer, signedBody(s.result)))), "signature is wrong")

	claimed := must(resultFormat.Decode(signedBody(s.result)))
	claimed.Certificate = other.wire.Certificate
	data := s.params.sign(signResult, other.signer, resultFormat.Encode(claimed))
	wantError(t, errorOf(alice.OpenResult("other", "label", data)), "another reader or place")
}

func TestUnsharedResultCannotGoToAClient(t *testing.T) {
	w := newWorld("unshared result", 2)
	g := w.issue("*", GrantSpec{})
	wantError(t, errorOf(g.SealResult("alice", "label", nil)), "does not share")
	g.grant.Share = true // a worker that ignores its certificate
	wantError(t, errorOf(w.key("alice").OpenResult("study", "label", must(g.SealResult("alice", "label", nil)))), "no result here")
	must(w.issue("*", GrantSpec{Reveal: Positions}).SealResult("alice", "label", nil))
}

func TestOldClientKeyCannotReadALaterGrantsResults(t *testing.T) {
	w := newWorld("rotated reader", 2)
	before := must(w.issue("*", GrantSpec{Share: true}).SealResult("alice", "label", nil))
	after := must(w.issue("*", GrantSpec{Share: true, Lineups: [][]int{{2, 1}, {1, 1}}}).SealResult("alice", "label", nil))
	rotated := must(w.Enroll("alice", 2))
	must(rotated.OpenResult("study", "label", before))
	must(rotated.OpenResult("study", "label", after))
	wantError(t, errorOf(w.key("alice").OpenResult("study", "label", after)), "another reader")
}

func TestStateOpensOnlyForItsGrantAndLabel(t *testing.T) {
	w := newWorld("state", 2)
	g, state := w.issue("*", GrantSpec{}), []byte("tokens")
	sealed := g.SealState("label", state)
	if got := must(must(ParseGrantKey(g.Bytes())).OpenState("label", sealed)); !bytes.Equal(got, state) {
		t.Errorf("another worker read %q", got)
	}
	if bytes.Contains(sealed, state) || bytes.Equal(sealed, g.SealState("label", state)) {
		t.Error("the state is in the clear, or its nonce repeats")
	}
	wantError(t, errorOf(g.OpenState("other label", sealed)), "altered")
	wantError(t, errorOf(w.issue("*", GrantSpec{}).OpenState("label", sealed)), "another grant")
	wantTamperEvident(t, sealed, func(data []byte) ([]byte, error) { return g.OpenState("label", data) })
}
