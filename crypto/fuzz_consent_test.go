package crypto

import "testing"

// consentDecoders take the records of held keys and approved grants. They come
// from the golden files, since sealing takes its randomness from the system.
func consentDecoders() []decoder {
	b := goldenBallot("", "held-grant-key")
	alice := must(ParseClientKey(golden("held-client-key")))
	params := alice.params
	return []decoder{
		canonical("invitation", golden("invitation"), ParseInvitation, func(i *Invitation) {
			_, _ = i.JoinClient(stream("use"), nil)
			_, _ = i.JoinGrant(stream("use"))
		}),
		canonical("held client key", alice.Bytes(), ParseClientKey, func(k *ClientKey) { _, _, _ = k.Approve(stream("use"), b.terms, b.secret, 1) }),
		canonical("held grant key", b.holder.Bytes(), ParseGrantKey, func(g *GrantKey) { _, _ = g.Assemble(b.secret, b.approvals, b.shares) }),
		unforgeable("registration", alice.Registration(), params.ParseRegistration),
		unforgeable("terms", b.terms.Bytes(), params.ParseTerms),
		unforgeable("group secret", b.secret.Bytes(), params.ParseGroupSecret),
		unforgeable("decision", b.approvals[0].Bytes(), params.ParseDecision),
		unforgeable("retraction", golden("retraction"), params.ParseRetraction),
		{"share", must(b.holder.unseal(shareInfo(b.secret.Digest(), "alice"), b.shares[0])), func(_ *testing.T, data []byte) bool {
			share, err := shareFormat.Decode(data)
			if err != nil {
				return false
			}
			d, sealed, err := alice.sealShare(&decisionWire{Grant: "study", Terms: b.terms.digest}, b.secret, share)
			return err == nil && errorOf(b.with(0, d, sealed).assemble()) == nil
		}},
	}
}
