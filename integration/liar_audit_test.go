package integration

import (
	"bytes"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/policy"
)

// audit looks at all that the host was sent, whether or not it passed that on.
func (o *ordeal) audit() {
	var grants []*crypto.Grant
	for _, s := range o.studies {
		grants = append(grants, s.grant)
		s.auditApprovals()
	}
	o.opensNothing(grants...)
	if o.host.Saw(idPrefix) {
		o.Error("the host was sent an ID in the clear")
	}
	o.direct.stopBroker()
	o.files("data", func(path string, data []byte) {
		if bytes.Contains(data, []byte(idPrefix)) {
			o.Errorf("%s holds an ID in the clear", path)
		}
	})
}

// auditApprovals checks that each share was made for terms whose fingerprint the parties compared.
func (s *study) auditApprovals() {
	params, compared := must(loadKey(s.key(s.grant.Name)))(s).Params, map[[32]byte]bool{}
	for _, r := range s.host.Heard(liartest.KindOf(protocol.Deal)) {
		terms := must(params.ParseGroupSecret(must(protocol.Deal.Request.Decode(r.Data))(s).Data))(s).Terms
		compared[terms.Digest()] = slices.Contains(s.fingerprints, terms.Fingerprint())
	}
	for _, d := range s.host.Decisions() {
		if d.Grant == s.grant.Name && !d.Refused && !compared[d.Terms] {
			s.Errorf("%s approved terms of grant %s whose fingerprint nobody had compared", d.Client, d.Grant)
		}
	}
}

// auditSets checks each manifest that a client has sent for the round.
func (r *trial) auditSets() {
	first := map[string]*crypto.Manifest{}
	for _, m := range r.host.Manifests(r.tag) {
		if first[m.Client] == nil {
			first[m.Client] = m
		}
		if r.refusedBy == "" {
			r.auditRecipe(m)
		} else if !slices.Contains(m.Attributes, policy.Exclude(r.grant.Name)) {
			r.Fatalf("%s has refused grant %s, and its set for round %s does not exclude it", m.Client, r.grant.Name, r.tag)
		}
		if m.SetID != first[m.Client].SetID {
			r.Fatalf("%s sent two sets for round %s", m.Client, r.tag)
		}
	}
}

func (r *trial) auditRecipe(m *crypto.Manifest) {
	columns := memo.Recall(must(loadKey(r.key(r.keys[m.Client])))(r).Client, m).Columns
	if !slices.Equal(columns, r.grant.IDColumns) || crypto.CheckRecipes("", m.Recipe, "", r.grant.Recipe) != nil {
		r.Fatalf("%s made its set for round %s from %q, and has approved %q", m.Client, r.tag, columns, r.grant.IDColumns)
	}
	if m.Layout.Width > 0 && r.grant.Reveal != crypto.Items {
		r.Fatalf("%s sealed its items for round %s, and has approved only %s", m.Client, r.tag, r.grant.Reveal)
	}
}
