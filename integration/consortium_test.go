package integration

import (
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/consent"
	"github.com/vennstream/venn/keyauthority"
)

// members are the clients of a consortium, which hold their own keys.
var members = []string{"clinic", "lab"}

// startConsortium is startWorld, with the members joined.
func startConsortium(tb testing.TB) *world {
	w := startWorld(tb, archive.Options{})
	w.invite(members...)
	return w
}

func (w *world) invitation(name string) string { return w.path(name + ".invite") }

func (w *world) tryJoin(invitation, key, previous string) error {
	_, err := consent.Join(w.Context(), w.invitation(invitation), w.key(key), consent.JoinOptions{Connection: w.settings, Previous: previous})
	return err
}

// invite has new clients join. The broker must be running.
func (w *world) invite(names ...string) {
	w.Helper()
	for _, name := range names {
		w.ok(w.authority.Invite(name, w.invitation(name), keyauthority.InviteOptions{}))
		w.ok(w.tryJoin(name, name, ""))
	}
}

// propose has a grant's holder join: by default one for the members and every set.
func (w *world) propose(spec keyauthority.GrantSpec) {
	w.Helper()
	if spec.Clients == nil {
		spec.Clients = members
	}
	if spec.Policy == "" {
		spec.Policy = "*"
	}
	w.ok(w.authority.Propose(spec, w.invitation(spec.Name), keyauthority.InviteOptions{}))
	w.ok(w.tryJoin(spec.Name, spec.Name, ""))
}

func (w *world) party(key string) *consent.Party {
	return must(consent.Open(w.key(key), w.settings))(w)
}

// sees returns a grant as the holder of a key sees it.
func (w *world) sees(key, grant string) *consent.Grant {
	w.Helper()
	return must(w.party(key).Grant(w.Context(), grant))(w)
}

// approve has clients approve by the fingerprint that the grant's holder sees.
func (w *world) approve(grant string, keys ...string) {
	w.Helper()
	fingerprint := w.sees(grant, grant).Fingerprint
	for _, key := range keys {
		w.ok(w.party(key).Approve(w.Context(), grant, fingerprint))
	}
}

// agree is propose, and the approval of every client.
func (w *world) agree(spec keyauthority.GrantSpec) {
	w.Helper()
	w.propose(spec)
	w.approve(spec.Name, w.sees(spec.Name, spec.Name).Clients...)
}

func (w *world) refuse(key, grant string) *consent.Refusal {
	w.Helper()
	return must(w.party(key).Refuse(w.Context(), grant))(w)
}
