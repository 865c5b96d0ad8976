package journal

import (
	"fmt"
	"strings"

	"github.com/vennstream/venn/crypto"
)

// notes is what the entries add up to. Taking one twice changes nothing.
type notes struct {
	grants map[string]*Grant // by name, in lower case
	sets   map[string]*set   // by tag
	// Of a grant's holder.
	terms  map[[32]byte]bool
	rounds map[string][32]byte

	started bool
}

func newNotes() notes {
	return notes{
		grants: map[string]*Grant{}, sets: map[string]*set{},
		terms: map[[32]byte]bool{}, rounds: map[string][32]byte{},
	}
}

func (n *notes) take(params *crypto.Params, e *entry) error {
	switch e.Kind {
	case proposalEntry:
		if g := n.grant(e.Name); g.proposal == nil {
			g.proposal = &e.Digest
		}
	case approvalEntry, refusalEntry:
		return n.grant(e.Name).take(params, e)
	case setEntry:
		s := n.set(e.Name)
		s.manifest, s.columns = e.Record, e.Columns
	case retractionEntry:
		n.set(e.Name).retraction = e.Record
	case termsEntry:
		n.terms[e.Digest] = true
	case roundEntry:
		n.rounds[e.Name] = e.Digest
	case startEntry:
		n.started = true
	default:
		return fmt.Errorf("this build knows no entry %.40q; upgrade Venn", e.Kind)
	}
	return nil
}

// grant returns the notes on a name in any letter case, as exclusion goes by that.
func (n *notes) grant(name string) *Grant {
	key := strings.ToLower(name)
	if n.grants[key] == nil {
		n.grants[key] = &Grant{}
	}
	return n.grants[key]
}

func (n *notes) set(tag string) *set {
	if n.sets[tag] == nil {
		n.sets[tag] = &set{}
	}
	return n.sets[tag]
}
