package integration

import (
	"testing"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/keyauthority"
)

// BenchmarkWebSocket compares the CPU of a round of -ids dedicated IDs a side, with every
// party on wss://, with that on nats://. The ratio should stay under 1.25.
func BenchmarkWebSocket(b *testing.B) {
	cost := func(w *world, broker *process) time.Duration {
		w.invite(members...)
		w.agree(keyauthority.GrantSpec{Name: "positions", Reveal: crypto.Positions, Share: true, Dedicated: true})
		return w.alignedRound(b, broker, members, *scaleIDs)
	}
	w, broker, _ := processWorld(b)
	direct := cost(w, broker)

	websocket, web, certificate := freeAddress(b), freeAddress(b), faulttest.NewCertificate(b, "broker")
	w = newWorld(b, "")
	w.ok(w.authority.Relocate(keyauthority.RelocateOptions{URL: "wss://" + websocket, CA: certificate.PEM}))
	broker = w.brokerProcess(freeAddress(b), "--http", web,
		"--listen-ws", websocket, "--tls-cert", certificate.File, "--tls-key", certificate.KeyFile)
	w.awaitReady(web)
	b.ReportMetric(float64(cost(w, broker))/float64(direct), "cpu-ratio")
}
