package ledger

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
)

// GrantInfo is where one grant stands now.
type GrantInfo struct {
	Name  string
	Grant *crypto.Grant // nil if it has shown no certificate
	// Members follow the clients of a proposed grant; nil where one has yet to join.
	Members   []*crypto.Registration
	Terms     *crypto.Terms       // nil until all have
	Secret    *crypto.GroupSecret // of those terms, once a member has drawn it
	Decisions []*crypto.Decision  // the one that stands, of each client
	Revoked   bool
}

// Decision returns the one of a client that stands, or nil.
func (d *GrantInfo) Decision(client string) *crypto.Decision {
	if i := slices.IndexFunc(d.Decisions, func(e *crypto.Decision) bool { return e.Client == client }); i >= 0 {
		return d.Decisions[i]
	}
	return nil
}

// Approves reports whether a client stands by the present terms of a proposed grant.
func (d *GrantInfo) Approves(client string) bool {
	return d.Secret != nil && d.approves(client, d.Secret.Digest())
}

func (d *GrantInfo) approves(client string, secret [32]byte) bool {
	e := d.Decision(client)
	return e != nil && !e.Refused && e.Secret == secret
}

func (d *GrantInfo) refusers() (clients []string) {
	for _, e := range d.Decisions {
		if e.Refused {
			clients = append(clients, e.Client)
		}
	}
	return clients
}

// Unjoined returns the clients that the terms wait for.
func (d *GrantInfo) Unjoined() (clients []string) {
	for k, m := range d.Members {
		if m == nil {
			clients = append(clients, d.Grant.Clients[k])
		}
	}
	return clients
}

// Status describes the grant, but not its queue.
func (d *GrantInfo) Status() status.Grant {
	out := status.Grant{Name: d.Name, State: status.GrantUnknown, Refused: d.refusers()}
	if g := d.Grant; g != nil {
		out.State, out.Clients, out.Policy = status.GrantIssued, g.Clients, g.Policy
		out.Reveal, out.Share = string(g.Reveal), g.Share
	}
	var secret [32]byte
	if d.Secret != nil {
		secret = d.Secret.Digest() // once, since it hashes every member's key
	}
	for k := range d.Members {
		switch client := out.Clients[k]; {
		case d.Secret != nil && d.approves(client, secret):
			out.Approved = append(out.Approved, client)
		case !slices.Contains(out.Refused, client):
			out.Unapproved = append(out.Unapproved, client)
		}
	}
	switch {
	case d.Revoked:
		out.State = status.GrantRevoked
	case len(out.Refused) > 0:
		out.State = status.GrantRefused
	case len(d.Unjoined()) > 0:
		out.State = status.GrantJoining
	case len(out.Unapproved) > 0:
		out.State = status.GrantPending
	case len(out.Approved) > 0:
		out.State = status.GrantApproved
	}
	return out
}

// Refusal returns the denial that a refused grant's rounds get, or nil.
func (d *GrantInfo) Refusal() error { return refusal(d.Name, d.refusers()) }

func refusal(grant string, clients []string) error {
	if len(clients) == 0 {
		return nil
	}
	return fault.Mark(crypto.ErrDenied, fmt.Errorf("%s refused grant %s", strings.Join(clients, " and "), grant))
}

// Page encodes the info.
func (d *GrantInfo) Page() *protocol.GrantInfoPage {
	page := &protocol.GrantInfoPage{Members: encodeMembers(d.Members), Revoked: d.Revoked}
	if d.Grant != nil {
		page.Certificate = d.Grant.Certificate()
	}
	if d.Secret != nil {
		page.Secret = d.Secret.Bytes()
	}
	for _, e := range d.Decisions {
		page.Decisions = append(page.Decisions, e.Bytes())
	}
	return page
}

func encodeMembers(members []*crypto.Registration) [][]byte {
	encoded := make([][]byte, len(members))
	for k, m := range members {
		if m != nil {
			encoded[k] = m.Bytes()
		}
	}
	return encoded
}

// Fetch asks the archive, as the party called name, for a grant's state. It
// verifies every record and works the terms out itself.
func Fetch(
	ctx context.Context, archive protocol.Archive, params *crypto.Params, name, grant string,
) (*GrantInfo, *protocol.GrantInfoPage, error) {
	page, err := protocol.GrantInfo.Call(ctx, archive, name, protocol.GrantInfoRequest{Grant: grant})
	if err != nil {
		return nil, nil, fmt.Errorf("looking up grant %s: %w", grant, err)
	}
	d := &GrantInfo{Name: grant, Revoked: page.Revoked}
	if err := d.parse(params, page); err != nil {
		return nil, nil, fmt.Errorf("the archive's record of grant %s: %w", grant, err)
	}
	return d, page, nil
}

func (d *GrantInfo) parse(params *crypto.Params, page *protocol.GrantInfoPage) (err error) {
	for _, data := range page.Decisions {
		e, err := params.ParseDecision(data)
		if err != nil {
			return err
		}
		if e.Grant != d.Name {
			return errors.New("it holds a decision on another grant")
		}
		d.Decisions = append(d.Decisions, e)
	}
	if len(page.Certificate) == 0 {
		return nil
	}
	if d.Grant, err = params.ParseGrant(page.Certificate); err != nil {
		return err
	}
	members := 0
	if d.Grant.Proposed {
		members = len(d.Grant.Clients)
	}
	if d.Grant.Name != d.Name || len(page.Members) != members {
		return errors.New("it is that of another grant")
	}
	if slices.ContainsFunc(page.Members, func(data []byte) bool { return len(data) == 0 }) {
		return d.parseJoined(params, page.Members)
	}
	if err := d.parseTerms(params, page); err != nil {
		return err
	}
	d.Members = d.Terms.Members
	return nil
}

// parseJoined is for a grant that some clients have yet to join.
func (d *GrantInfo) parseJoined(params *crypto.Params, members [][]byte) (err error) {
	d.Members = make([]*crypto.Registration, len(members))
	for k, data := range members {
		if len(data) > 0 {
			if d.Members[k], err = params.ParseRegistration(data); err != nil {
				return err
			}
		}
	}
	return nil
}

// parseTerms verifies each member's key once: a group secret holds its terms, and so all keys.
func (d *GrantInfo) parseTerms(params *crypto.Params, page *protocol.GrantInfoPage) (err error) {
	if len(page.Secret) == 0 {
		d.Terms, err = params.NewTerms(page.Certificate, page.Members)
		return err
	}
	if d.Secret, err = params.ParseGroupSecret(page.Secret); err != nil {
		return err
	}
	d.Terms = d.Secret.Terms
	if !hold(d.Terms, page.Certificate, page.Members) {
		return errors.New("its group secret is for other terms")
	}
	return nil
}

// hold reports whether terms, which may be nil, are those of a certificate and encoded members.
func hold(t *crypto.Terms, certificate []byte, members [][]byte) bool {
	return t != nil && bytes.Equal(t.Grant.Certificate(), certificate) &&
		slices.EqualFunc(encodeMembers(t.Members), members, bytes.Equal)
}

// Unknown returns the error for a grant of which the archive has no
// certificate that names the client.
func Unknown(grant string) error {
	return fmt.Errorf("the broker knows no grant %s that names this client; "+
		"check the name, and that its holder has joined or has run a worker", grant)
}
