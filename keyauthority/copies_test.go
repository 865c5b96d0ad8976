package keyauthority_test

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/keyauthority"
)

// copies are two copies of an authority's folder, and their broker. Both know the
// clients alice, bob and carol, and the grants study and audit.
type copies struct {
	*testing.T
	path         func(string) string
	newer, older *keyauthority.Authority
	broker       *server.Server
}

func setUpCopies(t *testing.T) *copies {
	c := &copies{T: t}
	c.newer, c.path = setUp(t, keyauthority.Options{})
	check(t, c.newer.Enroll("carol", c.key("carol")))
	c.grant(c.newer, "study")
	c.grant(c.newer, "audit")
	check(t, os.Mkdir(c.path("older"), 0o700))
	for _, name := range []string{"master.key", "broker.key", "audit.log"} {
		check(t, os.WriteFile(c.path("older/"+name), read(t, c.path("ta/"+name)), 0o600))
	}
	var err error
	c.older, err = keyauthority.Open(c.path("older"), nil)
	check(t, err)
	c.start(c.newer, "data")
	t.Cleanup(func() { check(t, c.broker.Close()) })
	return c
}

func (c *copies) key(name string) string { return c.path(name + ".key") }

func (c *copies) grant(ta *keyauthority.Authority, name string) {
	spec := keyauthority.GrantSpec{Name: name, Clients: []string{"alice", "bob"}, Policy: "*"}
	check(c.T, ta.Grant(spec, c.key(name)))
}

// start starts the broker, or restarts it, with the broker key of one copy.
func (c *copies) start(ta *keyauthority.Authority, data string) {
	if c.broker != nil {
		check(c.T, c.broker.Close())
	}
	options := server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: c.path(data)}}
	var err error
	c.broker, err = server.Start(c.Context(), ta.BrokerKey(), options)
	check(c.T, err)
}

func (c *copies) settings() config.Connection { return config.Connection{URL: c.broker.URL()} }

func (c *copies) sync(ta *keyauthority.Authority) {
	c.Helper()
	check(c.T, ta.Sync(c.Context(), c.settings()))
}

func (c *copies) revoke(ta *keyauthority.Authority, names ...string) {
	c.Helper()
	for _, name := range names {
		check(c.T, ta.Revoke(name))
	}
	c.sync(ta)
}

// How far a key gets.
const (
	keptOut = "kept out by NATS"
	refused = "refused by the archive"
	served  = "served"
)

func (c *copies) are(want string, keys ...string) {
	c.Helper()
	for _, key := range keys {
		got := keptOut
		conn, id, err := bus.Open(c.Context(), c.key(key), c.settings(), keyfile.Client, keyfile.Grant)
		if err == nil {
			got = refused
			_, err = protocol.Grants.Call(c.Context(), conn, id.Name, protocol.Nothing{})
			conn.Close()
		}
		if err == nil {
			got = served
		}
		if got != want || err != nil && !errors.Is(err, bus.ErrRefused) {
			c.Errorf("%s is %s (%v), want %s", key, got, err, want)
		}
	}
}

// excludes checks which grants carol is told of, each with the clients that must exclude it.
func (c *copies) excludes(want ...string) {
	c.Helper()
	conn, id, err := bus.Open(c.Context(), c.key("carol"), c.settings(), keyfile.Client)
	check(c.T, err)
	defer conn.Close()
	held, err := protocol.Set.Call(c.Context(), conn, "carol", protocol.SetRequest{Tag: "r"})
	check(c.T, err)
	list, err := protocol.ParseRevocations(id.Params, held.Revocations)
	check(c.T, err)
	var got []string
	for _, g := range list.Grants {
		got = append(got, g.Name+":"+strings.Join(g.Clients, ","))
	}
	if !slices.Equal(got, want) {
		c.Errorf("clients are told of %q, want %q", got, want)
	}
}

func (c *copies) listing(ta *keyauthority.Authority) *keyauthority.Listing {
	listing, err := keyauthority.List(filepath.Dir(ta.BrokerKey()))
	check(c.T, err)
	return listing
}

func (c *copies) identity(ta *keyauthority.Authority, name string) keyauthority.Identity {
	ids := c.listing(ta).Identities
	return ids[slices.IndexFunc(ids, func(id keyauthority.Identity) bool { return id.Name == name })]
}

func TestSyncFromAnOlderCopyUndoesNoRevocation(t *testing.T) {
	c := setUpCopies(t)
	c.grant(c.newer, "late")
	c.revoke(c.newer, "study", "bob", "late")
	c.sync(c.older)
	c.are(keptOut, "study", "bob", "late")
	c.are(served, "audit", "alice")
	c.excludes("study:alice,bob", "late:alice,bob")
	if !c.identity(c.older, "study").Revoked || len(c.listing(c.older).Identities) != 5 {
		t.Errorf("the older folder lists %+v", c.listing(c.older).Identities)
	}
	if err := c.older.Enroll("LATE", c.key("x")); !errors.Is(err, crypto.ErrInput) {
		t.Errorf("taking a name that the other copy revoked gave %v", err)
	}

	head := c.listing(c.older).Head
	c.sync(c.older)
	if c.listing(c.older).Head != head {
		t.Error("a second sync merged again")
	}
	c.start(c.older, "empty") // so that only its broker.key speaks
	c.are(keptOut, "study", "bob", "late")
	c.excludes("study:alice,bob", "late:alice,bob")
}

func TestARevocationFromAnOlderCopyCounts(t *testing.T) {
	for name, revoked := range map[string][]string{"same serial": {"study"}, "lower serial": {"study", "bob"}} {
		t.Run(name, func(t *testing.T) {
			c := setUpCopies(t)
			c.revoke(c.newer, revoked...)
			c.revoke(c.older, "audit")
			c.are(keptOut, append(revoked, "audit")...)
			c.excludes("study:alice,bob", "audit:alice,bob")
			c.sync(c.newer) // which is now the older
			c.are(keptOut, append(revoked, "audit")...)
			c.excludes("study:alice,bob", "audit:alice,bob")
		})
	}
}

func TestAnOlderCopyGoesOnFromTheNewestGeneration(t *testing.T) {
	c := setUpCopies(t)
	check(t, c.newer.Rotate("alice", c.key("alice-2")))
	c.sync(c.newer)
	c.sync(c.older)
	c.are(keptOut, "alice")
	c.are(served, "alice-2")

	check(t, c.older.Rotate("alice", c.key("alice-3")))
	c.sync(c.older)
	c.sync(c.newer) // only it knows the NATS user of the second key
	c.are(keptOut, "alice", "alice-2")
	c.are(served, "alice-3")

	c.grant(c.older, "after")
	load := func(name string) *keyfile.Identity {
		id, err := keyfile.Load(c.key(name), keyfile.Client, keyfile.Grant)
		check(t, err)
		return id
	}
	encrypt := func(name string) [][]byte {
		batches, err := load(name).Client.Encrypt(rand.Reader, crypto.SetSpec{Tag: "r"}, []crypto.Item{{ID: []byte("a")}})
		check(t, err)
		return batches
	}
	for _, alice := range []string{"alice-2", "alice-3"} {
		if shared, err := load("after").Grant.Intersect(slices.Concat(encrypt(alice), encrypt("bob"))); len(shared) != 1 {
			t.Errorf("a later grant finds %d items with %s: %v", len(shared), alice, err)
		}
	}
}

func TestANewKeyFromAnOlderCopyDoesNotAdmitARevokedClient(t *testing.T) {
	c := setUpCopies(t)
	c.revoke(c.newer, "alice", "bob")
	check(t, c.older.Rotate("alice", c.key("alice-2")))
	check(t, c.older.Invite("bob", c.path("bob.invite"), keyauthority.InviteOptions{Again: true}))
	c.sync(c.older)
	c.are(keptOut, "alice", "alice-2", "bob")
	if !c.identity(c.older, "bob").Revoked {
		t.Error("bob's invitation stands")
	}

	// Now that the folder knows, it can admit her again.
	check(t, c.older.Rotate("alice", c.key("alice-3")))
	c.sync(c.older)
	c.sync(c.older)
	c.are(served, "alice-3")
}

func TestOneFolderAloneNeverMerges(t *testing.T) {
	c := setUpCopies(t)
	c.sync(c.newer)
	c.revoke(c.newer, "study", "alice")
	check(t, c.newer.Rotate("alice", c.key("alice-2")))
	c.sync(c.newer)
	c.start(c.older, "data")
	c.sync(c.newer)
	c.are(served, "alice-2")
	c.excludes("study:bob")
	merged := func(e keyauthority.Event) bool { return e.Action == keyauthority.Merged }
	if slices.ContainsFunc(c.listing(c.newer).Events, merged) {
		t.Error("it took its own acts for those of a copy")
	}
}

func TestABrokerKeyFromAnOlderCopyUndoesNoRevocation(t *testing.T) {
	c := setUpCopies(t)
	c.revoke(c.newer, "study")
	c.start(c.older, "data")
	c.are(keptOut, "study")

	// Its lists now have the higher serial, and its account the later time.
	for _, name := range []string{"audit", "bob"} {
		check(t, c.older.Revoke(name))
	}
	c.start(c.older, "data")
	c.are(keptOut, "study")
	c.are(refused, "audit", "bob")
	c.excludes("study:alice,bob")

	// The archive keeps both by itself, also in a backup.
	admin, err := archive.Connect(t.Context(), c.older.BrokerKey(), "", c.settings())
	check(t, err)
	var backup strings.Builder
	_, err = admin.Backup(t.Context(), &backup)
	check(t, errors.Join(err, admin.Close()))
	_, err = archive.Restore(t.Context(), c.path("restored"), "", strings.NewReader(backup.String()))
	check(t, err)
	c.start(c.newer, "restored")
	c.are(refused, "audit")
	c.start(c.older, "restored")
	c.sync(c.newer)
	c.are(keptOut, "study", "audit", "bob")
	c.excludes("study:alice,bob", "audit:alice,bob")
}

func TestSyncMergesNothingThatTheAuthorityDidNotSign(t *testing.T) {
	c := setUpCopies(t)
	id, err := keyfile.Load(c.newer.BrokerKey(), keyfile.Broker)
	check(t, err)
	stranger, err := crypto.Setup(rand.Reader, 2)
	check(t, err)
	forged := (&protocol.Retired{Serial: 99, Keys: []protocol.RetiredKey{{Name: "bob", Revoked: true}}}).Sign(stranger)

	// A second archive, which lies, answers some of the requests.
	liar, err := bus.Dial(t.Context(), id.File, id.Name, c.settings())
	check(t, err)
	defer liar.Close()
	answer := protocol.Lists.Answer.Encode(&protocol.Records{Records: [][]byte{forged}})
	requests := subject.Request(protocol.Lists.Name, subject.Operator)
	_, err = liar.NATS.QueueSubscribe(requests, "archives", func(msg *nats.Msg) { _ = msg.Respond(answer) })
	check(t, errors.Join(err, liar.NATS.Flush()))

	head := c.listing(c.newer).Head
	for deadline := time.Now().Add(time.Minute); err == nil && time.Now().Before(deadline); {
		err = c.newer.Sync(t.Context(), c.settings())
	}
	if err == nil || !strings.Contains(err.Error(), "did not sign") || c.listing(c.newer).Head != head {
		t.Errorf("got %v, want a refusal and an unchanged log", err)
	}
}
