package producer_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestALostKeyIsNotTakenForASetWithoutColumns(t *testing.T) {
	t.Parallel()
	p := newPair(t, producer.Options{})
	publish(t, p.alice, producer.Set{Tag: "t"}, each())
	invitation, key := filepath.Join(t.TempDir(), "invite"), filepath.Join(t.TempDir(), "key")
	check(t, p.authority.Invite("alice", invitation, keyauthority.InviteOptions{Again: true}))
	_, err := consent.Join(t.Context(), invitation, key, consent.JoinOptions{Connection: p.connection})
	check(t, err)
	alice, err := producer.New(key, producer.Options{Connection: p.connection})
	check(t, err)
	if got, err := alice.IDColumns(t.Context(), "t"); err == nil || !strings.Contains(err.Error(), "which it does not hold") {
		t.Errorf("got %q, %v", got, err)
	}
}
