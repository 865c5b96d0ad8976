package producer

import (
	"context"
	"iter"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/memo"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/variant"
)

// itemMaker says what the items of a set are: idItems or ruleItems. It serves one
// call, and the functions of this file choose it.
type itemMaker interface {
	recipe() itemRecipe

	// Reading records.

	// selectParts turns records with a cell for each ID column into records with one
	// for each part of the ID.
	selectParts(records iter.Seq2[Record, error]) iter.Seq2[Record, error]
	// form has b form each part of such a record, and judges the whole.
	form(b *idBuilder, r Record) (verdict, error)
	// forgivesDates reports whether so many dates, whose order of day and month nothing
	// shows, count as unreadable. If not, the records are refused.
	forgivesDates(ambiguous, rows int) bool
	// describe completes a summary, given the number of unusable values that were noted.
	describe(s *Summary, unusable int)

	// Publishing the rows.

	// findRepeats must follow each sorting of the rows, before the methods below.
	findRepeats(ctx context.Context, rows *sortedRows) error
	// assess adds to the rows' summary how well their items can match.
	assess(ctx context.Context, rows *sortedRows) error
	// draft makes the first pass over the items.
	draft(ctx context.Context, rows *sortedRows, order *crypto.Order, d *crypto.Draft) error
	// eachItem makes the second, in which they are encrypted.
	eachItem(ctx context.Context, rows *sortedRows, order *crypto.Order, yield func(crypto.Item) error) error

	Close() error
}

// itemRecipe says how a record's cells become an ID, and how many items that gives.
type itemRecipe struct {
	columns    []string      // the ID columns of the records
	parts      []string      // the names of the ID's parts
	fields     fieldMap      // from those columns to these parts, unless they are the same
	steps      recipe.Recipe // by part, with this client's spelling
	shared     crypto.Recipe // what all clients must agree on
	itemsPerID int
	words      wording
}

// newItemMaker chooses for a set that is to be published.
func newItemMaker(s *Set, kind *variant.Kind, opts Options) (itemMaker, error) {
	if kind.Traits().Rules {
		return newRuleItems(s, opts)
	}
	return newIDItems(s)
}

// recallItemMaker chooses for a set that was published with a recipe. m is its memo, or nil.
func recallItemMaker(a *Alignment, shared crypto.Recipe, m *memo.Memo, opts Options) (itemMaker, error) {
	rules, err := linkage.FromRecipe(shared)
	if err != nil {
		return nil, err
	}
	if a.Rules != "" {
		if err := checkRules(a.Rules, shared, "the published set"); err != nil {
			return nil, err
		}
	}
	if rules != nil {
		return recallRuleItems(a, rules, m, opts)
	}
	return recallIDItems(a, shared, m)
}

// adoptRecipe makes the set follow the recipe of a grant, if that has one.
func (s *Set) adoptRecipe(g *crypto.Grant) error {
	switch {
	case len(g.IDColumns) == 0:
		return nil
	case s.Rules != "" || g.Recipe.Rules() > 0:
		return s.adoptRules(g)
	}
	return s.adoptIDColumns(g)
}

// recipeOption returns the option that can make two recipes agree.
func recipeOption(a, b crypto.Recipe) fault.Option {
	if a.Rules() > 0 || b.Rules() > 0 {
		return linkage.Option
	}
	return recipe.Option
}
