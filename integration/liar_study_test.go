package integration

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
)

var (
	errLiedTo  = errors.New("the host has lied")
	errDropped = errors.New("the archive does not have what the host acknowledged")
)

// study is one grant of an ordeal.
type study struct {
	*ordeal
	kind  studyKind
	grant *crypto.Grant
	// fingerprints are those that the parties have compared outside Venn, the oldest first.
	fingerprints []string
	rounds       []*trial
}

// twists are what can befall a study.
type twists struct {
	changeOfKey bool // between the publishing of the last round and its computing
	refusal     bool // after that round
}

func (o *ordeal) conduct(kind studyKind, twist twists) {
	s := &study{ordeal: o, kind: kind}
	o.studies = append(o.studies, s)
	s.deal()
	s.beProposed(fmt.Sprint(kind.name, len(o.studies)))
	s.clientsApprove()
	for n := 1; n <= kind.rounds; n++ {
		r := s.newRound()
		r.publish()
		r.publishAgain()
		if twist.changeOfKey && n == kind.rounds {
			s.replaceKey(pick(o.random, members))
			s.clientsApprove()
		}
		s.holderApproves()
		r.compute()
	}
	s.browse()
	if twist.refusal {
		s.beRefused(pick(o.random, members))
	}
}

// join may go unheard, and then is done again past the host.
func (s *study) join(key, previous string) {
	s.exhaust("joining", func() error { return s.tryJoin(key, key, previous) })
	s.ok(s.direct.tryJoin(key, key, previous))
}

func (s *study) beProposed(name string) {
	spec := s.kind.spec
	spec.Name, spec.Clients, spec.Policy = name, members, "*"
	s.ok(s.authority.Propose(spec, s.invitation(name), keyauthority.InviteOptions{}))
	s.join(name, "")
	s.grant = s.terms(name)
}

func (s *study) replaceKey(client string) {
	key := s.keys[client] + "-next"
	s.ok(s.authority.Invite(client, s.invitation(key), keyauthority.InviteOptions{Again: true}))
	s.ok(s.authority.Sync(s.Context(), s.settings))
	s.join(key, s.key(s.keys[client]))
	s.keys[client] = key
}

func (s *study) clientsApprove() {
	name := s.grant.Name
	fingerprint := s.direct.sees(name, name).Fingerprint
	s.fingerprints = append(s.fingerprints, fingerprint)
	for _, client := range members {
		party := s.party(s.keys[client])
		s.persist(client+"'s approval", func() error {
			err := party.Approve(s.Context(), name, fingerprint)
			if err == nil && !slices.Contains(s.direct.sees(name, name).Approved, client) {
				return errDropped
			}
			return err
		})
	}
	s.equal(s.direct.sees(name, name).State, string(status.GrantApproved))
}

// holderApproves goes by the fingerprints alone, also where the terms have changed since.
func (s *study) holderApproves() {
	holder := s.party(s.grant.Name)
	for _, fingerprint := range s.fingerprints {
		s.exhaust("the holder's approval", func() error { return holder.Approve(s.Context(), s.grant.Name, fingerprint) })
	}
}

// beRefused has a client refuse the grant, whatever the host answers, and then publish a
// set and retract it. The audit looks at that set.
func (s *study) beRefused(client string) {
	s.deal()
	party, publisher := s.party(s.keys[client]), s.producer(s.keys[client])
	_, _ = party.Refuse(s.Context(), s.grant.Name) // it binds even if it fails
	r := s.newRound()
	r.refusedBy = client
	r.publishUnbound(client)
	s.exhaust("listing the grants", func() error {
		_, err := party.Grants(s.Context())
		return err
	})
	s.exhaust("retracting", func() error {
		_, err := publisher.Heirs(s.Context(), r.tag)
		return errors.Join(err, publisher.Retract(s.Context(), r.tag))
	})
}
