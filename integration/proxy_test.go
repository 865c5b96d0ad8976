//go:build unix

package integration

import (
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/vennstream/venn/broker"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/faulttest"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestARoundFinishesThroughATunnelThatIsCutAgainAndAgain(t *testing.T) {
	const host = "broker.test" // only the tunnel resolves it
	w, websocket := newWorld(t, "wss://"+host+"/venn"), freeAddress(t)
	w.options = server.Options{
		Listen: freeAddress(t), ListenWebSocket: websocket,
		Archive: archive.Options{Dir: w.path("data"), AckWait: time.Second},
	}
	w.startBroker()
	certificate := faulttest.NewCertificate(t, "ingress", host)
	ingress := faulttest.NewIngress(t, certificate, "/venn", websocket)
	tunnel := faulttest.NewTunnel(t, map[string]string{host + ":443": ingress})
	w.settings.CAFile = certificate.File
	for name, value := range map[string]string{
		"HTTPS_PROXY": tunnel.URL, "https_proxy": tunnel.URL, "NO_PROXY": "", "no_proxy": "",
	} {
		t.Setenv(name, value)
	}

	// It is cut by traffic and not by time, so that a fast machine meets as many cuts as a slow one.
	const bytesBetweenCuts = 100 << 10
	cuts := make(chan struct{}, 1000)
	go func() {
		for last := int64(0); t.Context().Err() == nil && len(cuts) < cap(cuts); time.Sleep(time.Millisecond) {
			if sent := tunnel.Up.Load() + tunnel.Down.Load(); sent-last > bytesBetweenCuts {
				tunnel.Cut()
				cuts <- struct{}{}
				last = sent
			}
		}
	}()
	reader, a, b := w.study(), ids(0, 300), ids(200, 500)
	for round := 0; round == 0 || len(cuts) < 6; round++ {
		set := producer.Set{Tag: strconv.Itoa(round), BatchSize: 50}
		w.publish("alice", set, a)
		w.publish("bob", set, b)
		w.same(w.result(reader, set.Tag), plain(a, b))
		t.Logf("%d cuts after round %d", len(cuts), round)
	}
}

func TestAWebSocketHasTheTLSOfItsServer(t *testing.T) {
	t.Parallel()
	own, client := faulttest.NewCertificate(t, "server"), faulttest.NewCertificate(t, "client")
	for name, start := range map[string]func(w *world, websocket string){
		"broker": func(w *world, websocket string) {
			w.options = server.Options{
				Listen: freeAddress(w), ListenWebSocket: websocket, Archive: archive.Options{Dir: w.path("data")},
				CertFile: own.File, KeyFile: own.KeyFile, ClientCAFile: client.File,
			}
			w.startBroker()
		},
		"outside NATS": func(w *world, websocket string) {
			w.outsideNATS(keyauthority.NATSOptions{
				Name: "n", Listen: freeAddress(w), ListenWebSocket: websocket,
				CertFile: own.File, KeyFile: own.KeyFile, ClientCAFile: client.File,
			})
			opts := archive.Options{Dir: w.path("data"), Connection: w.settings}
			s := must(archive.Start(w.Context(), w.key(subject.Operator), opts))(w)
			w.Cleanup(func() { w.ok(s.Close()) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			websocket := freeAddress(t)
			w := newWorld(t, "wss://"+websocket)
			w.settings.CAFile, w.settings.CertFile, w.settings.KeyFile = own.File, client.File, client.KeyFile
			start(w, websocket)
			want := w.publishPair("r")
			w.same(w.result(w.study(), "r"), want)

			_, err := broker.Status(t.Context(), w.key("alice"), config.Connection{CAFile: own.File}, broker.Query{})
			w.fails(err, broker.ErrRefused, "client certificate")
			w.ok(os.Rename(newWorld(t, "wss://"+websocket).key("alice"), w.key("stranger")))
			_, err = broker.Status(t.Context(), w.key("stranger"), w.settings, broker.Query{})
			w.fails(err, broker.ErrRefused, "does not accept this key")
		})
	}
}
