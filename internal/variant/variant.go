// Package variant names the kinds of set and the results that a grant can give, and
// says which may combine. Each has a file here with what all roles must agree on, and
// a file of the same name in each package that does work for it.
package variant

import (
	"strings"

	"github.com/vennstream/venn/internal/fault"
)

// Kind is a kind of set. Compare kinds by their addresses.
type Kind struct {
	// Name is what the manual calls it.
	Name string
	// Option asks for it.
	Option fault.Option
	// SealsItems is set if a set holds its IDs, for a grant to open the shared ones.
	SealsItems bool

	// These say why a set cannot carry a payload, and why it cannot give a result
	// that the table leaves out.
	noPayload, noResult string
}

// Result is what a grant reveals. Compare results by their addresses.
type Result struct {
	// Name is the value of --reveal, and of the field in a grant's certificate.
	Name string
	// Help explains the choice in a few words.
	Help string
	// OpensItems is set if the grant holds keys that open shared IDs and payloads.
	OpensItems bool
	// ForClients is set if only the clients can use the result, so it is always shared.
	ForClients bool
	// Network is set if a grant may name MaxNetworkClients, in place of MaxClients.
	Network bool
	// Separate is set if each client's result rests on its own set alone.
	Separate bool
	// Counts is set if the result is numbers, which a minimum count can hide.
	Counts bool
	// TakesQuorum is set if a round can close without some of the clients.
	TakesQuorum bool
	// NeedsSize is set if a set should tell the holder how much of it is padding.
	NeedsSize bool

	// ByID and ByRules are the words of the approval screen, for sets without and
	// with linking rules.
	ByID, ByRules Disclosure

	caveats []Caveat
}

// The most clients that a grant can name.
const (
	MaxClients        = 16
	MaxNetworkClients = 64
)

// MostClients returns how many clients a grant for the result can name.
func (r *Result) MostClients() int {
	if r.Network {
		return MaxNetworkClients
	}
	return MaxClients
}

// Disclosure says what the holder of a grant learns, and what its clients do if it
// shares with them.
type Disclosure struct{ Holder, Clients string }

// ResultNamed returns nil for a name that this build does not know.
func ResultNamed(name string) *Result {
	for _, r := range Results() {
		if r.Name == name {
			return r
		}
	}
	return nil
}

// Names returns the names of some results.
func Names(results []*Result) (names []string) {
	for _, r := range results {
		names = append(names, r.Name)
	}
	return names
}

// OneOf lists two or more results in words, as in "items, positions or count".
func OneOf(results []*Result) string {
	names := Names(results)
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}
