package consent

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/sibling"
)

// JoinOptions configure Join. The zero value is usable.
type JoinOptions struct {
	Connection config.Connection
	// Previous is the path of the client's earlier key file, if it has one. The new
	// file then also holds the earlier keys, and so keeps their rounds.
	Previous string
	// Stolen says that a thief has the earlier key of this client, or of another
	// member of its grants. The earlier generations then still read their results, and
	// no later approval covers them. After a theft every member changes its key so.
	Stolen bool
}

// Join draws a key with the invitation at invitationPath, writes it to out, and
// registers it with the broker. Only the first key of an invitation counts: for a
// second the error matches ErrUsed.
//
// The key is on disk before anyone hears of it. If Join is cut short, call it
// again with the same out.
func Join(ctx context.Context, invitationPath, out string, opts JoinOptions) (*Party, error) {
	invited, err := keyfile.Load(invitationPath, keyfile.Invitation)
	if err != nil {
		return nil, err
	}
	if err := opts.Connection.Validate(); err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	drawn := false
	if occupied := atomicfile.Vacant(out); occupied == nil {
		if err := generate(invited, out, opts); err != nil {
			return nil, err
		}
		drawn = true
	} else if !gave(invited, out) {
		return nil, fault.Suggest(fault.Mark(fault.ErrInput, occupied), "out")
	}
	p, err := Open(out, opts.Connection)
	if err != nil {
		return nil, err
	}
	v, err := p.self.Dial(ctx)
	asked := err == nil
	if asked {
		defer v.Close()
		err = visit{v}.register(ctx)
	}
	switch {
	case err == nil:
		if err := v.Reconcile(ctx); err != nil {
			return nil, fmt.Errorf("%s is written and registered; join again with the same files: %w", out, err)
		}
		return p, nil
	case errors.Is(err, ErrUsed):
		err = fmt.Errorf("%w. Unless that was you, SOMEONE ELSE HAS JOINED UNDER THIS NAME: tell the authority and the other parties at once, and ask to be invited again", err)
	case errors.Is(err, fault.ErrInput), errors.Is(err, bus.ErrRefused) && !asked:
	default:
		return nil, fmt.Errorf("%s is written and may not be registered; join again with the same files: %w", out, err)
	}
	if drawn { // it is certain that the key is not registered
		err = errors.Join(err, os.Remove(out))
	}
	return nil, err
}

// gave reports whether the key file at path was made with the invitation.
func gave(invited *keyfile.Identity, path string) bool {
	id, err := keyfile.Load(path, keyfile.Client, keyfile.Grant)
	if err != nil {
		return false
	}
	r, err := invited.Params.ParseRegistration(id.Registration())
	return err == nil && invited.Invitation.Gave(r)
}

// generate writes a new key to out.
func generate(invited *keyfile.Identity, out string, opts JoinOptions) (err error) {
	f := *invited.File
	if invited.Invitation.Proposal == nil {
		f.Kind = keyfile.Client
		f.Key, err = generateClientKey(invited, out, opts)
	} else {
		f.Kind = keyfile.Grant
		f.Key, err = generateGrantKey(invited, opts)
	}
	if err != nil {
		return err
	}
	return atomicfile.Create(out, atomicfile.Bytes(f.Encode()))
}

func generateGrantKey(invited *keyfile.Identity, opts JoinOptions) ([]byte, error) {
	switch {
	case opts.Previous != "":
		return nil, fault.Inputf("only a client keeps its previous key; the clients of a grant approve its new one")
	case opts.Stolen:
		return nil, fault.Inputf("only a client marks its key as stolen; if a grant's key was, its clients refuse it and approve one of a new name")
	}
	key, err := invited.Invitation.JoinGrant(rand.Reader)
	if err != nil {
		return nil, err
	}
	return key.Bytes(), nil
}

// generateClientKey also gives the new key the journal of the previous one.
func generateClientKey(invited *keyfile.Identity, out string, opts JoinOptions) ([]byte, error) {
	var (
		previous *party.Party
		earlier  *crypto.ClientKey
		err      error
	)
	if opts.Previous != "" {
		if previous, err = party.Load(opts.Previous, opts.Connection, keyfile.Client); err != nil {
			return nil, err
		}
		earlier = previous.Client
	}
	key, err := invited.Invitation.JoinClient(rand.Reader, earlier)
	if err != nil {
		return nil, err
	}
	if opts.Stolen {
		key.MarkStolen(sibling.Token{})
	}
	if previous != nil {
		id := &keyfile.Identity{Path: out, Name: key.Name(), Params: key.Params(), Client: key}
		err = party.New(id, opts.Connection).Inherit(previous)
	}
	return key.Bytes(), err
}
