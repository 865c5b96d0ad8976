package consent

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
)

// PastSet is a set that a client has published.
type PastSet struct {
	Tag string `json:"round"`
	// IDColumns are empty for a set of the first release, which did not note them.
	IDColumns []string `json:"id_columns"`
}

// String names the set and its columns.
func (s PastSet) String() string {
	return fmt.Sprintf("round %q (%s)", s.Tag, cmp.Or(strings.Join(s.IDColumns, ", "), "columns unknown"))
}

func listSets(sets []PastSet) string {
	const shown = 20
	var texts []string
	for _, s := range sets[:min(len(sets), shown)] {
		texts = append(texts, s.String())
	}
	if len(sets) > shown {
		texts = append(texts, fmt.Sprintf("and %d more", len(sets)-shown))
	}
	return result.Printable(strings.Join(texts, ", "))
}

// otherSets returns the client's sets that a grant would open, though they were made
// from other columns or rules than it names.
func (v visit) otherSets(ctx context.Context, g *crypto.Grant) (others []PastSet, _ error) {
	if len(g.IDColumns) == 0 || g.Dedicated {
		return nil, nil
	}
	if err := v.LearnSets(ctx); err != nil {
		return nil, err
	}
	columns, err := v.Journal.Columns()
	if err != nil {
		return nil, err
	}
	for _, tag := range slices.Sorted(maps.Keys(columns)) {
		m, err := v.Journal.Set(tag)
		if err != nil {
			return nil, err
		}
		if !follows(m, columns[tag], g) && g.Takes(sibling.Token{}, m) == nil {
			others = append(others, PastSet{Tag: tag, IDColumns: append([]string{}, columns[tag]...)})
		}
	}
	return others, nil
}

// follows reports whether a set was made from what a grant names.
func follows(m *crypto.Manifest, columns []string, g *crypto.Grant) bool {
	if m.Recipe.Rules() > 0 || g.Recipe.Rules() > 0 {
		return crypto.CheckRecipes("", m.Recipe, "", g.Recipe) == nil
	}
	return slices.EqualFunc(columns, g.IDColumns, strings.EqualFold)
}
