package crypto

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/consensys/gnark-crypto/ecc/bls12-381/fr"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/policy"
)

// Reveal is what a grant's results show.
type Reveal string

// What a grant can reveal. Only a grant for Items holds keys that open items.
const (
	Items     Reveal = "items"     // the shared IDs and their payloads
	Positions Reveal = "positions" // to each client, which of its own items are shared
	Count     Reveal = "count"     // how many items are shared
	// Overlaps counts each set, what each two share, and what so many clients hold.
	Overlaps Reveal = "overlaps"
	// Pseudonyms gives each client a name for each of its items, which is the same at all.
	Pseudonyms Reveal = "pseudonyms"
)

// GrantSpec describes a grant to issue.
type GrantSpec struct {
	Name    string
	Clients []string // 2 to MaxMembers, or to MaxNetworkMembers
	// Policy must accept every client's attributes. KeyGen adds the condition
	// that a set does not exclude the grant.
	Policy *policy.Policy
	Reveal Reveal // Items if empty
	Share  bool   // implied by Positions and Pseudonyms
	Issued time.Time
	// Lineups lists the combinations of key generations whose items the grant
	// can reveal, each in the order of Clients. Nil means generation 1 of all.
	// Any generation that is listed can be matched with any other.
	Lineups [][]int
	// Recipe, if not zero, tells the clients how to form their IDs. IDColumns
	// must then name the parts.
	Recipe    Recipe
	IDColumns []string
	// Dedicated, for [MasterKey.Propose] only, makes a grant for dedicated sets.
	Dedicated bool
	// MinCount, Quorum and Grace are as in [Grant].
	MinCount, Quorum int
	Grace            time.Duration
}

// KeyGen issues a grant.
func (m *MasterKey) KeyGen(rand io.Reader, spec GrantSpec) (*GrantKey, error) {
	if err := spec.complete(); err != nil {
		return nil, err
	}
	if spec.Dedicated {
		return nil, fault.Inputf("dedicated sets rest on a secret that only the clients have, so their grant must be proposed, not issued")
	}
	w := &grantKeyWire{Params: m.params.Bytes(), Tree: spec.tree()}
	members := spec.members()
	if size := rowsSize(w.Tree, m.wire.Dimension, len(members)); size > maxKeyBytes/2 {
		return nil, fault.Inputf("the grant would take about %d MiB; the limit is %d: use fewer comparisons or clients", size>>20, maxKeyBytes>>21)
	}
	var err error
	if w.Seed, err = drawSeed(rand); err != nil {
		return nil, err
	}
	rho, err := kdf.RandomScalar(rand)
	if err != nil {
		return nil, err
	}
	for _, member := range members {
		secrets := m.client(member.Client, member.Generation)
		member.Match = abe.PowerOfG2(new(fr.Element).Div(&rho, &secrets.a)).Bytes() // m_k = ĝ^(ρ/a_k)
		member.Result = newIdentity(secrets.seed).public().Result
		if member.Rows, err = m.trapdoor.Rows(rand, w.Tree, secrets.alpha); err != nil {
			return nil, err
		}
		w.Members = append(w.Members, member)
	}
	if spec.Reveal.result().OpensItems {
		for _, lineup := range spec.Lineups {
			w.Lineups = append(w.Lineups, m.revealKeys(spec.Clients, lineup))
		}
	}
	certificate := spec.certificate()
	certificate.Keys = newIdentity(w.Seed).public()
	w.Certificate = m.params.sign(signGrant, m.signer, certificate.encode(spec.options()))
	if spec.Recipe.IDColumns > 0 {
		w.Certificate = m.params.sign(signGrant, m.signer, recipeCertificateFormat.Encode(&recipeCertificate{Brief: w.Certificate, Recipe: spec.recipe()}))
	}
	return newGrantKey(w)
}

// revealKeys returns n_k = ĝ^(b_k/Σa) for each client.
func (m *MasterKey) revealKeys(clients []string, generations []int) lineupWire {
	var sum fr.Element
	b := make([]fr.Element, len(clients))
	for k, name := range clients {
		secrets := m.client(name, generations[k])
		sum.Add(&sum, &secrets.a)
		b[k] = secrets.b
	}
	lineup := lineupWire{Generations: slices.Clone(generations)}
	for k := range b {
		lineup.Keys = append(lineup.Keys, abe.PowerOfG2(b[k].Div(&b[k], &sum)).Bytes())
	}
	return lineup
}

// members lists each generation of each client once, without key material.
func (s *GrantSpec) members() []memberWire {
	var members []memberWire
	for k, name := range s.Clients {
		var generations []int
		for _, lineup := range s.Lineups {
			generations = append(generations, lineup[k])
		}
		slices.Sort(generations)
		for _, generation := range slices.Compact(generations) {
			members = append(members, memberWire{Client: name, Generation: generation})
		}
	}
	return members
}

// certificate returns the grant's description, without its keys.
func (s *GrantSpec) certificate() *grantCertificate {
	result := s.Reveal.result() // checking the certificate refuses nil
	return &grantCertificate{
		Name: s.Name, Clients: s.Clients, Policy: s.Policy.String(), Reveal: s.Reveal,
		Share: s.Share || result != nil && result.ForClients, Issued: s.Issued.Unix(),
	}
}

func (s *GrantSpec) recipe() grantRecipe { return grantRecipe{Recipe: s.Recipe, Columns: s.IDColumns} }

func (s *GrantSpec) options() grantOptions {
	return grantOptions{Dedicated: s.Dedicated, MinCount: s.MinCount, Quorum: s.Quorum, Grace: s.Grace}
}

func (s *GrantSpec) tree() abe.Tree { return grantTree(s.Policy, s.Name) }

func grantTree(p *policy.Policy, grant string) abe.Tree {
	return abe.NewTree(p.ForGrant(grant).Compile())
}

// rowsSize is about the size of the policy rows for so many key generations.
func rowsSize(tree abe.Tree, dimension, generations int) int64 {
	return int64(generations*len(tree)) * int64(dimension*abe.G1Size+abe.G2Size)
}

// complete fills in the defaults, and checks the spec.
func (s *GrantSpec) complete() error {
	if s.Reveal == "" {
		s.Reveal = Items
	}
	if s.Lineups == nil {
		s.Lineups = [][]int{slices.Repeat([]int{1}, len(s.Clients))}
	}
	if s.Policy == nil {
		return fault.Inputf("a grant needs a policy; * accepts every set")
	}
	recipe := s.recipe()
	if err := errors.Join(s.certificate().check(), recipe.check()); err != nil {
		return err
	}
	if err := s.options().check(s.Reveal.result(), len(s.Clients)); err != nil {
		return err
	}
	if len(s.Lineups) == 0 || len(s.Lineups) > maxLineups {
		return fault.Inputf("a grant has 1 to %d lineups, not %d", maxLineups, len(s.Lineups))
	}
	for _, lineup := range s.Lineups {
		if len(lineup) != len(s.Clients) {
			return fault.Inputf("a lineup has %d generations for %d clients", len(lineup), len(s.Clients))
		}
		if err := errors.Join(checkGeneration(slices.Min(lineup)), checkGeneration(slices.Max(lineup))); err != nil {
			return err
		}
	}
	return nil
}
