package integration

import (
	"fmt"
	"os"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// storeNetwork adds what version 3 brought: dedicated sets, pseudonyms, and overlaps with a
// minimum count and a late client.
func (w *world) storeNetwork() {
	w.agree(keyauthority.GrantSpec{Name: "fast", Reveal: crypto.Positions, Dedicated: true})
	w.agree(keyauthority.GrantSpec{Name: "net", Reveal: crypto.Pseudonyms, Dedicated: true})
	w.approve("fast", "fast")
	for grant, tag := range map[string]string{"fast": "dedicated", "net": "named"} {
		w.publishBy("clinic", "lab", producer.Set{Tag: tag, Grant: grant, PadTo: 40, BatchSize: 16})
		must(w.reader(grant, "").Replay(w.Context(), tag))(w)
	}
	w.enroll("mill")
	w.grant(keyauthority.GrantSpec{
		Name: "census", Clients: []string{"alice", "bob", "mill"}, Reveal: crypto.Overlaps, Share: true,
		MinCount: 3, Quorum: 2, Grace: time.Millisecond,
	})
	w.ok(w.authority.Sync(w.Context(), w.settings))
	w.publishBy("alice", "bob", producer.Set{Tag: "counted", Grant: "census", PadTo: 40})
	w.eventually("the round has closed", func() bool {
		_, err := w.reader("census", "").Replay(w.Context(), "counted")
		return err == nil
	})
	w.publish("mill", producer.Set{Tag: "counted"}, ids(0, 5))
	w.ok(os.WriteFile(w.path("network"), []byte(w.networkResults()), 0o600))
}

func (w *world) networkResults() string {
	pseudonyms, digest := w.pseudonyms("lab", "named", ids(20, 45))
	return fmt.Sprint(w.aligned("clinic", "fast", "dedicated", ids(0, 30)), pseudonyms, digest)
}

func (w *world) openNetwork() {
	w.equal(w.networkResults(), string(must(os.ReadFile(w.path("network")))(w)))
	w.equal(w.overlapRows(w.reader("mill", "census").Result(w.Context(), "counted", 0)),
		"[size,alice,30 size,bob,25 pair,alice+bob,10 held-by,1,35 held-by,2,10 union,,45 late,mill,]")
}
