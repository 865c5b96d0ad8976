package keyauthority

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/policy"
)

// DefaultValidity is the default of InviteOptions.ValidFor.
const DefaultValidity = 7 * 24 * time.Hour

// InviteOptions configure an invitation. The zero value is usable.
type InviteOptions struct {
	// ValidFor is how long it can be used. The key that it gives does not expire.
	ValidFor time.Duration
	// Again lets Invite take a name that exists: that of any client, or of a
	// proposed grant. Its present key or invitation is retired; call Sync to tell
	// a running broker. Grants that rest on the key must be approved again.
	Again bool
}

func (o InviteOptions) expires() (time.Time, error) {
	if o.ValidFor < 0 {
		return time.Time{}, fault.Inputf("an invitation cannot be valid for a negative time")
	}
	return time.Now().Add(cmp.Or(o.ValidFor, DefaultValidity)), nil
}

// Invite writes to out the invitation with which a client draws a key of its
// own (see package consent). The authority never learns that key. Whoever gets
// the file first can take the name, so send it as you would a password.
func (a *Authority) Invite(name, out string, opts InviteOptions) error {
	expires, err := opts.expires()
	if err != nil {
		return err
	}
	return a.withLog(func(log *auditLog) error {
		id := log.find(name)
		if id == nil || !opts.Again || id.Grant != nil && (id.Revoked || !id.Grant.Proposed) {
			if err := log.checkFree(name); err != nil {
				return err
			}
			return a.inviteClient(log, name, 1, expires, out)
		}
		if id.Grant == nil {
			err = a.inviteClient(log, id.Name, id.Generation+1, expires, out)
		} else {
			err = a.proposeAgain(log, id, expires, out)
		}
		if err == nil {
			_, err = a.writeBrokerKey(log)
		}
		return err
	})
}

func (a *Authority) inviteClient(log *auditLog, name string, generation int, expires time.Time, out string) error {
	i, err := a.master.Invite(rand.Reader, name, generation, expires)
	if err != nil {
		return err
	}
	return a.issue(log, auditRecord{Action: Invited, Name: name, Certificate: i.Certificate()}, keyfile.Invitation, i.Bytes(), subject.ClientRights(name), out)
}

// Propose writes to out the invitation for the holder of a new grant. The grant
// opens nothing until its holder has joined and each of its clients, who must
// hold their own keys, has approved it.
func (a *Authority) Propose(spec GrantSpec, out string, opts InviteOptions) error {
	expires, err := opts.expires()
	if err != nil {
		return err
	}
	invited := func(client *Identity) error {
		if client.Invited.IsZero() {
			return fault.Inputf("the authority made the key of %s, and a proposal is for clients that hold their own; invite it again, or issue the grant", client.Name)
		}
		return nil
	}
	return a.withGrant(spec, invited, func(log *auditLog, spec crypto.GrantSpec) error { return a.propose(log, spec, 1, expires, out) })
}

// proposeAgain changes nothing but the holder's key.
func (a *Authority) proposeAgain(log *auditLog, id *Identity, expires time.Time, out string) error {
	g := id.Grant
	p, err := policy.Parse(g.Policy)
	if err != nil {
		return fmt.Errorf("the policy of grant %s: %w", g.Name, err)
	}
	spec := crypto.GrantSpec{
		Name: g.Name, Clients: g.Clients, Policy: p, Reveal: g.Reveal, Share: g.Share, Issued: g.Issued,
		Recipe: g.Recipe, IDColumns: g.IDColumns,
		Dedicated: g.Dedicated, MinCount: g.MinCount, Quorum: g.Quorum, Grace: g.Grace,
	}
	return a.propose(log, spec, id.Generation+1, expires, out)
}

func (a *Authority) propose(log *auditLog, spec crypto.GrantSpec, generation int, expires time.Time, out string) error {
	i, err := a.master.Propose(rand.Reader, spec, generation, expires)
	if err != nil {
		return err
	}
	r := auditRecord{Action: Proposed, Name: spec.Name, Certificate: i.Certificate()}
	return a.issue(log, r, keyfile.Invitation, i.Bytes(), subject.GrantRights(spec.Name, spec.Clients), out)
}
