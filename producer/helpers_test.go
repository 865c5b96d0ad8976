package producer_test

import (
	"errors"
	"iter"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func each(records ...producer.Record) iter.Seq2[producer.Record, error] {
	return func(yield func(producer.Record, error) bool) {
		for _, r := range records {
			if !yield(r, nil) {
				return
			}
		}
	}
}

func wantRecordError(t *testing.T, err error, line int, reason string) {
	t.Helper()
	e, ok := errors.AsType[*producer.RecordError](err)
	if !ok || !errors.Is(err, producer.ErrInput) || e.Line != line || !strings.Contains(e.Reason, reason) {
		t.Errorf("got %v, want a RecordError on line %d with %q", err, line, reason)
	}
}

// pair is a broker with two clients, and a grant named after each thing that
// it reveals.
type pair struct {
	alice, bob *producer.Producer
	grants     map[crypto.Reveal]*aggregator.Reader
	authority  *keyauthority.Authority
	connection config.Connection
}

func newPair(t *testing.T, alice producer.Options, reveals ...crypto.Reveal) *pair {
	dir := t.TempDir()
	key := func(name string) string { return filepath.Join(dir, name+".key") }
	authority, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	check(t, err)
	broker, err := server.Start(t.Context(), authority.BrokerKey(), server.Options{
		Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")},
	})
	check(t, err)
	t.Cleanup(func() { check(t, broker.Close()) })
	connection := config.Connection{URL: broker.URL()}
	enroll := func(name string, opts producer.Options) *producer.Producer {
		check(t, authority.Enroll(name, key(name)))
		opts.Connection = connection
		client, err := producer.New(key(name), opts)
		check(t, err)
		return client
	}
	p := &pair{alice: enroll("alice", alice), bob: enroll("bob", producer.Options{}), grants: map[crypto.Reveal]*aggregator.Reader{}}
	p.authority, p.connection = authority, connection
	for _, reveal := range reveals {
		spec := keyauthority.GrantSpec{Name: string(reveal), Clients: []string{"alice", "bob"}, Policy: "*", Reveal: reveal, Share: true}
		check(t, authority.Grant(spec, key(spec.Name)))
		p.grants[reveal], err = aggregator.OpenReader(t.Context(), key(spec.Name), aggregator.ReaderOptions{Connection: connection})
		check(t, err)
		t.Cleanup(p.grants[reveal].Close)
	}
	return p
}

func publish(t *testing.T, p *producer.Producer, set producer.Set, records iter.Seq2[producer.Record, error]) *producer.Receipt {
	t.Helper()
	receipt, err := p.Publish(t.Context(), set, records)
	check(t, err)
	return receipt
}

func (p *pair) replay(t *testing.T, reveal crypto.Reveal, tag string) (rows [][]string) {
	t.Helper()
	res, err := p.grants[reveal].Replay(t.Context(), tag)
	check(t, err)
	for row, err := range res.Rows(t.Context()) {
		check(t, err)
		rows = append(rows, row)
	}
	return rows
}
