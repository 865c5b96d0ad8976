package crypto

import (
	"errors"
	"fmt"
	"io"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/vennstream/venn/crypto/internal/abe"
	"github.com/vennstream/venn/crypto/internal/curve"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// shareWire is one member's part of a grant's key.
type shareWire struct {
	_           struct{} `cbor:",toarray"`
	Tree        abe.Tree
	Generations []generationShare
}

type generationShare struct {
	_      struct{} `cbor:",toarray"`
	Member memberWire
	Check  [abe.G1Size]byte   // C^a_k
	Reveal [][abe.G2Size]byte // t_k and n_k, under a grant for items
}

const maxShareBytes = 64 << 20

var shareFormat = codec.Format[shareWire]{Name: "share", Version: 1, MaxBytes: maxShareBytes}

func checkShareSize(tree abe.Tree, dimension, generations int) error {
	if size := rowsSize(tree, dimension, generations); size > maxShareBytes*7/8 {
		return fault.Inputf("a client's share of the grant would take about %d MiB; the limit is %d: use fewer comparisons", size>>20, maxShareBytes*7/8>>20)
	}
	return nil
}

// Approve signs terms that hold this key. Compare their fingerprint first.
//
// A proposed grant needs the group secret of these terms. Approve then also
// returns the client's share of the grant's key, sealed to the grant's holder.
// It opens the sets of every generation of k that the client drew itself,
// and that is not marked as stolen. Under a grant for dedicated sets it opens only those.
//
// An issued grant needs no approval, but one overrides an earlier refusal.
func (k *ClientKey) Approve(rand io.Reader, t *Terms, secret *GroupSecret, serial int) (_ *Decision, sealedShare []byte, _ error) {
	place, err := t.member(k)
	if err != nil {
		return nil, nil, err
	}
	w := &decisionWire{Grant: t.Grant.Name, Serial: serial, Terms: t.digest}
	if !t.Grant.Proposed {
		d, err := k.decide(w)
		return d, nil, err
	}
	if secret == nil || secret.Terms.digest != t.digest {
		return nil, nil, fault.Mark(ErrShare, fmt.Errorf("the group secret is not for these terms of grant %s", t.Grant.Name))
	}
	_, points, err := secret.open(k, place)
	if err != nil {
		return nil, nil, err
	}
	share, err := k.share(rand, secret, points, place)
	if err != nil {
		return nil, nil, err
	}
	return k.sealShare(w, secret, share)
}

func (k *ClientKey) sealShare(w *decisionWire, secret *GroupSecret, share *shareWire) (*Decision, []byte, error) {
	w.Secret, w.Holder = secret.Digest(), secret.Terms.Grant.keys
	sealed, err := w.Holder.seal(shareInfo(w.Secret, k.name), shareFormat.Encode(share))
	if err != nil {
		return nil, nil, fmt.Errorf("sealing the share to grant %s: %w", w.Grant, err)
	}
	w.Share, w.ShareBytes = domainRecord.Hash(sealed), len(sealed)
	for _, g := range share.Generations {
		w.Opens = append(w.Opens, g.Member.Generation)
	}
	d, err := k.decide(w)
	return d, sealed, err
}

func shareInfo(secret [32]byte, client string) [32]byte {
	return domainShare.Hash(secret[:], []byte(client))
}

func (k *ClientKey) share(rand io.Reader, secret *GroupSecret, points []bls.G2Affine, place int) (*shareWire, error) {
	t := secret.Terms
	p, err := t.Grant.parsePolicy()
	if err != nil {
		return nil, err
	}
	share := &shareWire{Tree: grantTree(p, t.Grant.Name)}
	keys, err := k.covered(t.Grant)
	if err = errors.Join(err, checkShareSize(share.Tree, k.params.Dimension(), len(keys))); err != nil {
		return nil, err
	}
	for _, key := range keys {
		var g generationShare
		if t.Grant.Dedicated {
			g, err = key.dedicatedShare(rand, share.Tree, secret)
		} else {
			g, err = key.generationShare(rand, share.Tree, t.checkPoint(), points, place)
		}
		if err != nil {
			return nil, err
		}
		share.Generations = append(share.Generations, g)
	}
	return share, nil
}

// generationShare takes the group's points: R, then the S_j if there are any.
func (k *ClientKey) generationShare(rand io.Reader, tree abe.Tree, c bls.G1Affine, points []bls.G2Affine, place int) (g generationShare, err error) {
	a, b := domainA.Scalar(k.seed()), domainB.Scalar(k.seed())
	g.Member = memberWire{Client: k.name, Generation: k.generation, Result: k.public().Result}
	g.Member.Match = abe.Root(&points[0], &a) // m_k = R^(1/a_k)
	g.Check = curve.Mul([]bls.G1Affine{c}, &a)[0].Bytes()
	if s := points[1:]; len(s) > 0 {
		rest := abe.PowerOfG2(&b)
		for j := range s {
			rest.Sub(rest, &s[j])
		}
		// t_k = S_k^(1/a_k) and n_k = (ĝ^b_k / ΠS_j)^(1/a_k)
		g.Reveal = [][abe.G2Size]byte{abe.Root(&s[place], &a), abe.Root(rest, &a)}
	}
	g.Member.Rows, err = k.trapdoor().Rows(rand, tree, domainOwnAlpha.Scalar(k.seed()))
	return g, err
}
