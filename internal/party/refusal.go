package party

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/journal"
	"github.com/vennstream/venn/internal/ledger"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/sibling"
)

// NoteRefusal signs and notes the refusal of a grant, unless one stands. It needs no
// archive, and makes the client's later sets exclude the grant.
func (p *Party) NoteRefusal(grant string) error {
	noted, err := p.Journal.Grant(grant)
	if err != nil || noted.Refused() {
		return err
	}
	_, err = p.signRefusal(grant, nil, 0)
	return err
}

func (p *Party) signRefusal(grant string, shown *crypto.Decision, line int) (*crypto.Decision, error) {
	serial, err := p.NextSerial(grant, shown)
	if err != nil {
		return nil, err
	}
	d, err := p.Client.Refuse(grant, serial)
	if err != nil {
		return nil, err
	}
	return d, p.Journal.NoteRefusal(d, line)
}

// signUnsigned takes the refusals of KEY.refused into the journal.
func (p *Party) signUnsigned() error {
	unsigned, err := p.Journal.Unsigned()
	if err != nil {
		return err
	}
	for _, r := range unsigned {
		if _, err := p.signRefusal(r.Grant, nil, r.Line); err != nil {
			return err
		}
	}
	return nil
}

// Inherit gives a client's new key all that its earlier one has noted.
func (p *Party) Inherit(earlier *Party) error {
	if err := p.Journal.Inherit(earlier.Journal); err != nil {
		return err
	}
	unsigned, err := earlier.Journal.Unsigned()
	for _, r := range unsigned {
		err = cmp.Or(err, p.NoteRefusal(r.Grant))
	}
	return cmp.Or(err, p.renewRefusals(), p.Journal.Unsaved())
}

// renewRefusals refuses each grant again whose refusal only a stolen generation has lifted.
// The earlier key could not tell a thief's approval from one of its own.
func (p *Party) renewRefusals() error {
	decided, err := p.Journal.Decided()
	if err != nil {
		return err
	}
	for _, newest := range decided {
		if newest.Refused || !p.Client.Stolen(sibling.Token{}, newest.Generation) {
			continue
		}
		noted, err := p.Journal.Grant(newest.Grant)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(noted.Decisions, func(d journal.Decision) bool { return d.Refused }) {
			continue
		}
		if err := p.NoteRefusal(newest.Grant); err != nil {
			return err
		}
		p.Warnf("grant %s is refused again, since the approval that lifted the refusal may be a thief's", newest.Grant)
	}
	return nil
}

// Refuse is [Visit.Reconcile] for a visit that brings a refusal. It returns the
// archive's spelling of the grant's name.
func (v *Visit) Refuse(ctx context.Context, grant string) (string, error) {
	shown, err := v.learn(ctx)
	if err != nil {
		return "", err
	}
	if err := v.NoteRefusal(grant); err != nil { // the archive may have had a later approval
		return "", err
	}
	refusal, _, err := v.sendRefusal(ctx, grant)
	if err != nil {
		return "", err
	}
	shown[refusal.Grant] = refusal
	return refusal.Grant, v.remind(ctx, shown)
}

// sendRefusal sees to it that the archive has the noted refusal of a grant. That is
// signed again if it would not count there as it is.
func (v *Visit) sendRefusal(ctx context.Context, grant string) (refusal *crypto.Decision, sent bool, _ error) {
	info, err := v.grantInAnyCase(ctx, grant)
	if err != nil {
		return nil, false, err
	}
	noted, err := v.Journal.Grant(grant)
	if err != nil {
		return nil, false, err
	}
	refusal, theirs := noted.Newest(), info.Decision(v.Name)
	held := theirs != nil && theirs.Refused
	current := v.Client.SignedDecision(sibling.Token{}, refusal) && refusal.Generation == v.Client.Generation()
	if !refusal.Refused || refusal.Grant != info.Name || !held && (!current || !refusal.Overrides(theirs)) {
		if refusal, err = v.signRefusal(info.Name, theirs, 0); err != nil {
			return nil, false, err
		}
	}
	if !held {
		_, err = protocol.Decide.Call(ctx, v, v.Name, protocol.Blob{Data: refusal.Bytes()})
	}
	return refusal, !held, err
}

// grantInAnyCase takes the archive's spelling of a name that it knows only in other
// letter case. A refusal under the wrong spelling would exclude the grant from later
// sets, but the archive would go on serving it.
func (v *Visit) grantInAnyCase(ctx context.Context, grant string) (*ledger.GrantInfo, error) {
	info, _, err := ledger.Fetch(ctx, v, v.Params, v.Name, grant)
	if err != nil || info.Grant != nil {
		return info, err
	}
	listed, err := protocol.Grants.Call(ctx, v, v.Name, protocol.Nothing{})
	if err != nil {
		return nil, fmt.Errorf("listing the grants: %w", err)
	}
	for _, name := range listed.Names {
		if name == grant || !strings.EqualFold(name, grant) || crypto.CheckName(name) != nil {
			continue
		}
		other, _, err := ledger.Fetch(ctx, v, v.Params, v.Name, name)
		if err != nil || other.Grant != nil {
			return other, err
		}
	}
	return info, nil
}
