package integration

import (
	"archive/zip"
	"os"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

// testdata/v1-manifest.cbor is what version 1 claimed for alice's IDs below, with
// --normalize lower --pad-to 9 --batch-size 2, in the deployment of v1.zip.
func TestASetOfVersion1KeepsItsPlaceholders(t *testing.T) {
	t.Parallel()
	alice := []string{"K1", "NULL", "Null", `\N`, "\u200ek2", "k3", "NaN"}
	w := &world{TB: t, dir: t.TempDir(), options: server.Options{Listen: "127.0.0.1:0"}}
	z := must(zip.OpenReader("testdata/v1.zip"))(t)
	defer z.Close()
	w.ok(os.CopyFS(w.dir, z))
	w.authority, w.options.Archive = must(keyauthority.Open(w.path("ta"), nil))(t), archive.Options{Dir: t.TempDir()}
	w.startBroker()
	w.settings.URL = w.broker.URL()
	conn, _ := w.connect("alice")
	must(protocol.Claim.Call(t.Context(), conn, "alice", protocol.Blob{Data: must(os.ReadFile("testdata/v1-manifest.cbor"))(t)}))(t)

	set := producer.Set{Tag: "old", Normalize: []producer.Normalizer{"id=lower"}, PadTo: 9}
	for _, sent := range []int{5, 0} {
		if r := w.publish("alice", set, alice); r.Sent != sent || r.Summary.Distinct != 6 || r.Summary.LeftOut != 0 {
			t.Fatalf("got %+v, want %d batches sent", r, sent)
		}
	}
	w.publish("bob", set, []string{"k1", "NULL", "NaN", "k2", "k3"})
	for _, reveal := range []crypto.Reveal{crypto.Items, crypto.Positions} {
		w.grant(keyauthority.GrantSpec{Name: string(reveal), Reveal: reveal, Share: true})
		w.replay(w.reader(string(reveal), ""), "old")
		got := w.alignedBy("alice", producer.Alignment{Grant: string(reveal), Tag: "old", Duplicates: producer.First}, alice)
		w.same(got, []string{"K1", "k3"})
	}
}
