package archive_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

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

func must[T any](v T, err error) T {
	check(err)
	return v
}

// deployment is a broker on loopback. Its parties speak the protocol themselves, so
// the tests see the archive's answers and not what a client makes of them.
type deployment struct {
	*testing.T
	dir       string
	authority *keyauthority.Authority
	options   server.Options
	broker    *server.Server
}

func start(t *testing.T, opts archive.Options) *deployment {
	t.Parallel()
	d := &deployment{T: t, dir: t.TempDir()}
	d.authority = must(keyauthority.Init(filepath.Join(d.dir, "ta"), keyauthority.Options{}))
	d.options = server.Options{Listen: "127.0.0.1:0", Archive: opts}
	d.options.Archive.Dir = d.newPath()
	d.startBroker()
	t.Cleanup(func() { check(d.broker.Close()) })
	return d
}

func (d *deployment) newPath() string { return filepath.Join(d.dir, rand.Text()) }

func (d *deployment) startBroker() {
	d.broker = must(server.Start(d.Context(), d.authority.BrokerKey(), d.options))
}

func (d *deployment) settings() config.Connection { return config.Connection{URL: d.broker.URL()} }

func (d *deployment) restart() {
	check(d.broker.Close())
	d.startBroker()
}

func (d *deployment) backup() []byte {
	admin := must(archive.Connect(d.Context(), d.authority.BrokerKey(), "", d.settings()))
	defer admin.Close()
	var backup bytes.Buffer
	must(admin.Backup(d.Context(), &backup))
	return backup.Bytes()
}

// restore loses the broker's machine, and starts another from a backup.
func (d *deployment) restore(backup []byte) {
	check(d.broker.Close())
	d.options.Archive.Dir = d.newPath()
	must(archive.Restore(d.Context(), d.options.Archive.Dir, "", bytes.NewReader(backup)))
	d.startBroker()
}

// copyAuthority opens a copy of the authority's folder as it is now.
func (d *deployment) copyAuthority() *keyauthority.Authority {
	dir := d.newPath()
	check(os.CopyFS(dir, os.DirFS(filepath.Join(d.dir, "ta"))))
	check(os.Chmod(filepath.Join(dir, "master.key"), 0o600))
	check(os.Chmod(filepath.Join(dir, "broker.key"), 0o600))
	return must(keyauthority.Open(dir, nil))
}

func (d *deployment) fails(err, kind error, words string) {
	d.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		d.Fatalf("got error %v, want one of kind %v that says %q", err, kind, words)
	}
}

func (d *deployment) eventually(what string, holds func() bool) {
	d.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			d.Fatalf("gave up waiting until %s", what)
		}
	}
}

// party is the holder of a key, which it has drawn if it was given an invitation.
type party struct {
	*keyfile.Identity
	d           *deployment
	certificate []byte // a registration, or that of an issued grant
}

func (d *deployment) load(path string) *party {
	id := must(keyfile.Load(path, keyfile.Invitation, keyfile.Client, keyfile.Grant, keyfile.Broker))
	p := &party{Identity: id, d: d}
	switch i := id.Invitation; {
	case i != nil && i.Proposal != nil:
		p.certificate = must(i.JoinGrant(rand.Reader)).Grant().Certificate()
	case i != nil:
		p.Client = must(i.JoinClient(rand.Reader, nil))
		p.certificate = p.Client.Registration()
	case id.Grant != nil:
		p.certificate = id.Grant.Grant().Certificate()
	}
	return p
}

func (d *deployment) operator() *party { return d.load(d.authority.BrokerKey()) }

// join gives a client or a grant's holder its next key.
func (d *deployment) join(name string) *party {
	path := d.newPath()
	check(d.authority.Invite(name, path, keyauthority.InviteOptions{Again: true}))
	p := d.load(path)
	check(p.tell(protocol.JoinKey, p.certificate))
	return p
}

func (d *deployment) enroll(name string) *party {
	path := d.newPath()
	check(d.authority.Enroll(name, path))
	return d.load(path)
}

func grantSpec(name, policy string) keyauthority.GrantSpec {
	return keyauthority.GrantSpec{Name: name, Clients: []string{"clinic", "lab"}, Policy: policy}
}

// propose returns a holder that has yet to join.
func (d *deployment) propose(a *keyauthority.Authority, name, policy string) *party {
	path := d.newPath()
	check(a.Propose(grantSpec(name, policy), path, keyauthority.InviteOptions{}))
	return d.load(path)
}

func (d *deployment) issue(a *keyauthority.Authority, name, policy string) *party {
	path := d.newPath()
	check(a.Grant(grantSpec(name, policy), path))
	return d.load(path)
}

func (p *party) dial() *bus.Conn {
	return must(bus.Dial(p.d.Context(), p.File, p.Name, p.d.settings()))
}

func call[Q, A any](p *party, op protocol.Op[Q, A], request Q) (*A, error) {
	conn := p.dial()
	defer conn.Close()
	return op.Call(p.d.Context(), conn, p.Name, request)
}

func (p *party) tell(op protocol.Op[protocol.Blob, protocol.Nothing], record []byte) error {
	_, err := call(p, op, protocol.Blob{Data: record})
	return err
}

// put appends to the batch stream, and waits until the archive has dealt with it.
func (p *party) put(subj string, data []byte) {
	conn := p.dial()
	defer conn.Close()
	must(conn.Put(p.d.Context(), subj, data))
	must(protocol.Set.Call(p.d.Context(), conn, p.Name, protocol.SetRequest{Tag: "any", Current: true}))
}

// encrypt returns the one batch of a set, and its manifest.
func (p *party) encrypt(tag, id string) ([]byte, *crypto.Manifest) {
	batch := must(p.Client.Encrypt(rand.Reader, crypto.SetSpec{Tag: tag}, []crypto.Item{{ID: []byte(id)}}))[0]
	return batch, must(p.Params.ParseBatch(batch)).Manifest
}

func (p *party) publish(tag string) *crypto.Manifest {
	batch, m := p.encrypt(tag, "a")
	p.put(subject.Batch(subject.Tag(tag), p.Name, 0), batch)
	return m
}

func (p *party) holdings(tag string) *protocol.Holdings {
	return must(call(p, protocol.Set, protocol.SetRequest{Tag: tag}))
}

func (p *party) refuse(grant string, serial int) []byte {
	refusal := must(p.Client.Refuse(grant, serial)).Bytes()
	check(p.tell(protocol.Decide, refusal))
	return refusal
}

// setAside returns why the archive has set messages aside, the newest first.
func (d *deployment) setAside() (reasons []string) {
	for _, reject := range must(d.broker.Archive().Status(d.Context(), 1)).Archive.Rejects {
		reasons = append(reasons, reject.Reason)
	}
	return reasons
}

// messages returns how many a stream holds.
func (d *deployment) messages(stream string) uint64 {
	conn := d.operator().dial()
	defer conn.Close()
	return must(conn.Current(d.Context(), stream)).State.Msgs
}
