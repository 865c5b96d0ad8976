//go:build unix

package integration

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
)

func TestStatusShowsRostersAndSparesReleasedClientsThem(t *testing.T) {
	t.Parallel()
	clients := []string{"clinic", "lab", "shop"}
	w := startNetwork(t, quorumSpec(noGrace, clients...), true)
	w.grant(keyauthority.GrantSpec{Name: "ids", Clients: clients, Reveal: crypto.Pseudonyms})
	w.ok(w.authority.Sync(t.Context(), w.settings))
	w.submitInTime("closed", "clinic", "lab")
	w.submitInTime("open", "clinic")
	w.netResult("closed")

	now := w.venn("status", "status", "--key", w.key("clinic"))
	now.finish()
	text := strings.Join(strings.Fields(now.output()), " ")
	for _, line := range []string{
		"open net waiting for lab, shop (the quorum of 2 needs 1 more)", "open net awaited: lab, shop",
		"closed net closed at 2", "closed net in: clinic, lab", "closed net late: shop", "closed ids awaited: shop",
	} {
		if !strings.Contains(text, line) {
			t.Errorf("the status lacks %q:\n%s", line, now.output())
		}
	}

	conn, _ := w.connect("clinic")
	type statusOp = protocol.Op[protocol.StatusRequest, protocol.StatusPage]
	for _, op := range []statusOp{protocol.Status, protocol.ReleasedReport} {
		request := op.Request.Encode(&protocol.StatusRequest{})
		answer := must(conn.Ask(t.Context(), subject.Request(op.Name, "clinic"), request))(t)
		if bytes.Contains(answer, []byte("roster")) || bytes.Contains(answer, []byte("separate")) {
			t.Errorf("the %s has a field that a released client refuses", op.Answer.Name)
		}
	}
	for _, variable := range []string{"VENN_RELEASE_1", "VENN_RELEASE_2"} {
		if binary := os.Getenv(variable); binary != "" {
			for _, args := range [][]string{
				{binary, "status"}, {binary, "publish", w.idFile("shop", idsOf("shop")), "--id", "id", "--round", variable},
			} {
				w.spawn(&process{name: variable, args: append(args, "--key", w.key("shop"))}).finish()
			}
		}
	}
}
