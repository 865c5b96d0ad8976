package crypto

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// Grant is the public description of a grant, as the authority certified it.
type Grant struct {
	Name    string
	Clients []string
	Policy  string
	Reveal  Reveal
	Share   bool // whether the clients may read results
	Issued  time.Time
	// Proposed means that the authority made no key for the grant: it opens
	// nothing until all its clients have approved it.
	Proposed bool
	// Recipe, unless it is zero, is how the clients are to form their IDs, and
	// IDColumns what the proposer calls the parts.
	Recipe    Recipe
	IDColumns []string
	// Dedicated means that the grant opens only sets that are made for it: see [DedicatedKey].
	Dedicated bool
	// MinCount, under Count or Overlaps, hides each number that is less.
	MinCount int
	// Quorum, under Overlaps, lets a round close without some clients: Grace after so
	// many sets are whole.
	Quorum int
	Grace  time.Duration

	options     grantOptions
	proposal    [32]byte
	keys        publicIdentity
	certificate []byte
	brief       []byte // what results carry: an issued certificate without its recipe, or the registration
}

type grantCertificate struct {
	_       struct{} `cbor:",toarray"`
	Name    string
	Clients []string
	Policy  string
	Reveal  Reveal
	Share   bool
	Issued  int64
	Keys    publicIdentity // zero in a proposal
}

type grantRecipe struct {
	_       struct{} `cbor:",toarray"`
	Recipe  Recipe
	Columns []string
}

// optionsCertificate takes the place of the certificate of an issued grant that has options.
type optionsCertificate struct {
	_       struct{} `cbor:",toarray"`
	Grant   grantCertificate
	Options grantOptions
}

// recipeCertificate wraps a certificate of version 1 or 3, which is all that a
// result needs, so that a client of any release can read the grant's results.
type recipeCertificate struct {
	_      struct{} `cbor:",toarray"`
	Brief  []byte
	Recipe grantRecipe
}

var (
	grantCertificateFormat  = codec.Format[grantCertificate]{Name: "grant certificate", Version: 1, MaxBytes: 128 << 10}
	recipeCertificateFormat = codec.Format[recipeCertificate]{Name: grantCertificateFormat.Name, Version: 2, MaxBytes: 192 << 10}

	optionsCertificateFormat = codec.Succeeding(
		codec.Format[optionsCertificate]{Name: grantCertificateFormat.Name, Version: 3, MaxBytes: grantCertificateFormat.MaxBytes},
		grantCertificateFormat,
		func(c *grantCertificate) *optionsCertificate { return &optionsCertificate{Grant: *c} })
)

// encode uses the lowest version that can hold the options.
func (c *grantCertificate) encode(o grantOptions) []byte {
	if o == (grantOptions{}) {
		return grantCertificateFormat.Encode(c)
	}
	return optionsCertificateFormat.Encode(&optionsCertificate{Grant: *c, Options: o})
}

func (c *grantCertificate) check() error {
	switch {
	case len(c.Policy) > maxPolicyBytes:
		return fault.Inputf("a grant's policy takes at most %d bytes", maxPolicyBytes)
	case c.Reveal.result() == nil:
		return fault.Inputf("a grant reveals %s, not %.40q", variant.OneOf(variant.Results()), c.Reveal)
	case len(c.Clients) < 2 || len(c.Clients) > c.Reveal.result().MostClients():
		return fault.Inputf("a grant names 2 to %d clients, not %d", c.Reveal.result().MostClients(), len(c.Clients))
	}
	errs := []error{CheckName(c.Name)}
	for k, name := range c.Clients {
		errs = append(errs, CheckName(name))
		if name == c.Name || slices.Contains(c.Clients[:k], name) {
			return fault.Inputf("the grant names %.80q twice", name)
		}
	}
	return errors.Join(errs...)
}

func (r *grantRecipe) check() error {
	const maxNamesBytes = 1 << 10
	if r.Recipe.IDColumns == 0 && len(r.Recipe.Normalizers)+len(r.Columns) == 0 {
		return nil
	}
	if len(r.Columns) != r.Recipe.IDColumns || len(strings.Join(r.Columns, "")) > maxNamesBytes {
		return fault.Inputf("a grant's recipe names each of its ID columns, in at most %d bytes together", maxNamesBytes)
	}
	// A recipe is sound if a set can have it.
	set := manifestWire{Tag: "recipe", Recipe: r.Recipe, Layout: Layout{BatchSize: 1}}
	return errors.Join(set.check(maxDimension), Columns{ID: r.Columns}.check())
}

func newGrant(c *grantCertificate, r *grantRecipe, o grantOptions) (*Grant, error) {
	if err := errors.Join(c.check(), r.check()); err != nil {
		return nil, fmt.Errorf("grant certificate: %w", err)
	}
	kind, err := variant.KindOf(variant.Traits{Rules: r.Recipe.Rules() > 0, Dedicated: o.Dedicated})
	if err == nil {
		err = cmp.Or(kind.Check(c.Reveal.result()), o.check(c.Reveal.result(), len(c.Clients)))
	}
	if err != nil {
		return nil, fmt.Errorf("grant certificate: %w", err)
	}
	keyless := *c
	keyless.Keys = publicIdentity{}
	return &Grant{
		Name: c.Name, Clients: c.Clients, Policy: c.Policy, Reveal: c.Reveal, Share: c.Share,
		Issued: time.Unix(c.Issued, 0).UTC(), Recipe: r.Recipe, IDColumns: r.Columns, keys: c.Keys,
		Dedicated: o.Dedicated, MinCount: o.MinCount, Quorum: o.Quorum, Grace: o.Grace, options: o,
		proposal: domainProposal.Hash(proposalFormat.Encode(&proposal{Grant: keyless, Recipe: *r, Options: o, Issued: c.Keys != keyless.Keys})),
	}, nil
}

// proposal is a grant without its keys. It is only ever hashed.
type proposal struct {
	_       struct{} `cbor:",toarray"`
	Grant   grantCertificate
	Recipe  grantRecipe
	Options grantOptions
	Issued  bool
}

var proposalFormat = codec.Format[proposal]{Name: "proposal", Version: 1}

// Proposal identifies all of the grant but its keys. A name stands for one proposal for ever.
func (g *Grant) Proposal(sibling.Token) [32]byte { return g.proposal }

// ParseGrant verifies and decodes what [Grant.Certificate] returned.
func (p *Params) ParseGrant(certificate []byte) (*Grant, error) {
	if isRegistration(certificate) {
		r, err := p.ParseRegistration(certificate)
		if err != nil {
			return nil, err
		}
		if r.Grant == nil {
			return nil, fmt.Errorf("%s is a client, not a grant", r.Name)
		}
		return r.Grant, nil
	}
	certificate = slices.Clone(certificate)
	outer := &recipeCertificate{Brief: certificate}
	if _, version := kindOf(certificate); version == recipeCertificateFormat.Version {
		var err error
		if outer, err = parseSigned(p, signGrant, recipeCertificateFormat, certificate, byAuthority[recipeCertificate](p)); err != nil {
			return nil, err
		}
	}
	c, err := parseSigned(p, signGrant, optionsCertificateFormat, outer.Brief, byAuthority[optionsCertificate](p))
	if err != nil {
		return nil, err
	}
	g, err := newGrant(&c.Grant, &outer.Recipe, c.Options)
	if err == nil {
		g.certificate, g.brief = certificate, outer.Brief
	}
	return g, err
}

// Certificate returns the signed encoding of g. It holds no secret. That of a
// proposed grant is the registration of its holder's key.
func (g *Grant) Certificate() []byte { return slices.Clone(g.certificate) }

// Accepts says whether the grant's policy accepts a set of a client that has
// these attributes. If not, the error matches ErrDenied and names the clause.
func (g *Grant) Accepts(client string, attributes policy.Set) error {
	p, err := g.parsePolicy()
	if err != nil {
		return err
	}
	return g.accepts(p, client, attributes)
}

// Released reports whether the second release can read the grant's terms.
func (g *Grant) Released(sibling.Token) bool {
	return g.options == grantOptions{} && !g.Reveal.result().Network
}

// Takes is Accepts for a set, which must also be of a kind that the grant can use.
func (g *Grant) Takes(_ sibling.Token, m *Manifest) error {
	return cmp.Or(g.Accepts(m.Client, m.Attributes), g.checkDedication(m))
}

func (g *Grant) parsePolicy() (*policy.Policy, error) {
	p, err := policy.Parse(g.Policy)
	if err != nil {
		return nil, fmt.Errorf("the grant's policy: %w", err)
	}
	return p, nil
}

func (g *Grant) accepts(p *policy.Policy, client string, attributes policy.Set) error {
	switch {
	case !slices.Contains(g.Clients, client):
		return fmt.Errorf("grant %s does not name client %s", g.Name, client)
	case slices.Contains(attributes, policy.Exclude(g.Name)):
		return fmt.Errorf("%w: %s's set excludes grant %s", ErrDenied, client, g.Name)
	case !p.Accepts(attributes):
		return fmt.Errorf("%w: %s's attributes: %s", ErrDenied, client, p.Explain(attributes))
	}
	return nil
}
