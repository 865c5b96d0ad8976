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
)

// JoinOptions configure Join. The zero value is usable.
type JoinOptions struct {
	Connection config.Connection
	// Previous is the path of the client's earlier key file, if it has one. The new
	// file then also holds the earlier keys, and so keeps their rounds.
	Previous string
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
		if err := draw(invited, out, opts.Previous); err != nil {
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
	asked := false
	err = p.visit(ctx, func(v *visit) error {
		asked = true
		return v.register(ctx)
	})
	switch {
	case err == nil:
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

func draw(invited *keyfile.Identity, out, previous string) error {
	f := *invited.File
	if invited.Invitation.Proposal != nil {
		if previous != "" {
			return fault.Inputf("only a client keeps its previous key; the clients of a grant approve its new one")
		}
		key, err := invited.Invitation.JoinGrant(rand.Reader)
		if err != nil {
			return err
		}
		f.Kind, f.Key = keyfile.Grant, key.Bytes()
	} else {
		earlier, refused, err := loadPrevious(previous)
		if err != nil {
			return err
		}
		key, err := invited.Invitation.JoinClient(rand.Reader, earlier)
		if err != nil {
			return err
		}
		for _, grant := range refused {
			if err := keyfile.SetRefused(out, grant, true); err != nil {
				return err
			}
		}
		f.Kind, f.Key = keyfile.Client, key.Bytes()
	}
	return atomicfile.Create(out, atomicfile.Bytes(f.Encode()))
}

func loadPrevious(path string) (_ *crypto.ClientKey, refused []string, _ error) {
	if path == "" {
		return nil, nil, nil
	}
	id, err := keyfile.Load(path, keyfile.Client)
	if err != nil {
		return nil, nil, err
	}
	refused, err = keyfile.Refusals(path)
	return id.Client, refused, err
}
