package result

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/overlap"
	"github.com/vennstream/venn/internal/sibling"
)

// sender is what vouches, to a client, for the key that signed a part of a result. It
// is zero for the grant's holder, which accepts only its own.
type sender struct {
	approval *crypto.Decision
	issued   *crypto.Grant
	// digest is that of the approval's ballot, or of the issued certificate. It is the
	// same for all clients. Approvals themselves may differ within a round, if a client
	// refuses and approves again.
	digest [32]byte
}

func (r *Reader) open(subj string, data []byte) (plain []byte, from sender, err error) {
	if r.Client == nil {
		plain, err = r.Identity.Grant.OpenResult(r.Grant, subj, data)
		return plain, from, err
	}
	plain, from.approval, from.issued, err = r.Client.OpenResultUnder(sibling.Token{}, r.Grant, subj, data)
	switch {
	case err != nil:
	case from.approval != nil:
		from.digest = from.approval.Secret
	default:
		from.digest = sha256.Sum256(from.issued.Certificate())
	}
	return plain, from, err
}

// checkSender refuses a result that is not what this client has agreed to.
func (r *Reader) checkSender(ctx context.Context, tag string, c *Closing, from sender) error {
	if r.Client == nil {
		return nil
	}
	g, err := r.termsOf(ctx, from)
	if err != nil {
		return err
	}
	if c.Reveal != g.Reveal {
		return fmt.Errorf("it reveals %s, and the terms of grant %s say %s", c.Reveal, g.Name, g.Reveal)
	}
	if !slices.Equal(c.Clients(), r.partsOf(g, c)) {
		return fmt.Errorf("it has sets of other clients than grant %s names", g.Name)
	}
	own := slices.Index(c.Clients(), r.Name)
	if own < 0 { // it was left out
		return nil
	}
	noted, err := r.Journal.Set(tag)
	if err != nil {
		return err
	}
	generation := c.Sets[own].Generation
	if noted != nil && noted.Generation != generation || from.approval != nil && from.approval.Generation < generation {
		return fmt.Errorf("it was made for another key of %s than the set", r.Name)
	}
	return nil
}

// partsOf returns the clients whose sets a client's result must have.
func (r *Reader) partsOf(g *crypto.Grant, c *Closing) []string {
	switch {
	case c.revealed().Separate:
		return []string{r.Name}
	case g.Quorum == 0 || len(c.Sets) < g.Quorum:
		return g.Clients
	}
	return slices.DeleteFunc(slices.Clone(g.Clients), func(client string) bool {
		return slices.ContainsFunc(c.Overlaps.LeftOut, func(left overlap.LeftOut) bool { return left.Client == client })
	})
}

func (r *Reader) termsOf(ctx context.Context, from sender) (*crypto.Grant, error) {
	if from.approval != nil {
		terms, err := r.ApprovedTerms(ctx, from.approval)
		if err != nil {
			return nil, err
		}
		return terms.Grant, nil
	}
	noted, err := r.Journal.Grant(r.Grant)
	if err == nil && len(noted.Shares()) > 0 {
		err = fmt.Errorf("it comes from a key of grant %s that %s has not approved", r.Grant, r.Name)
	}
	return from.issued, err
}

// ShortDigest stands for the ballot and the sets of a result that a client has read.
// Clients whose rows line up have the same, and so have those whose pseudonyms can be compared.
func (c *Closing) ShortDigest() string {
	common := c.Digest
	if c.revealed().Separate {
		common = c.Scope
	}
	sum := sha256.Sum256(slices.Concat([]byte("venn/v1/alignment"), c.sender[:], common[:]))
	return fmt.Sprintf("%x-%x-%x-%x", sum[0:2], sum[2:4], sum[4:6], sum[6:8])
}
