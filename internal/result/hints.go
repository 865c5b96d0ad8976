package result

import (
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/shape"
)

// Hints returns what every reader is told of why the sets may not have matched.
func (c *Closing) Hints() []shape.Hint {
	if c.revealed().Separate {
		return nil
	}
	sets := make([]shape.Set, len(c.Sets))
	for k, set := range c.Sets {
		sets[k] = shape.Set{Client: Printable(set.Client), Shapes: set.Columns.Shapes, Columns: set.Columns.ID}
		if rules, _ := linkage.FromRecipe(set.Recipe); rules != nil { // without them, fields go by their places
			sets[k].Columns = rules.Fields
		}
	}
	return shape.Compare(sets, c.matches())
}

// matches is zero only if the reader is told that nothing matched.
func (c *Closing) matches() int {
	total := c.Count + c.FewerThan
	if c.Overlaps != nil {
		for _, pair := range c.Overlaps.Pairs {
			total += pair.N
		}
	}
	return total
}
