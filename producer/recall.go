package producer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/recipe"
)

// recallForm prepares to form IDs as they were published.
func (al *aligner) recallForm(ctx context.Context) error {
	rules, err := linkage.FromRecipe(al.set.Recipe)
	if err == nil && al.Rules != "" {
		err = checkRules(al.Rules, al.set.Recipe, "the published set")
	}
	if err == nil && al.set.Version > 1 {
		al.manifest, err = fetchManifest(ctx, al.reader.Archive, al.reader.Identity, al.Tag)
	}
	if err != nil {
		return err
	}
	al.memo = recall(al.reader.Identity.Client, al.manifest)
	if al.memo != nil && crypto.CheckRecipes("", al.memo.recipe, "", al.set.Recipe) != nil {
		al.memo = nil
	}
	var (
		steps recipe.Recipe
		names []string
	)
	if rules != nil {
		steps, names, err = rules.Steps, rules.Fields, al.recallFields(rules)
	} else if steps, err = recipe.FromShared(al.set.Recipe); err == nil {
		err = al.recallColumns(len(steps))
		names = al.IDColumns
	}
	if err != nil {
		return err
	}
	m := cmp.Or(al.memo, &memo{Keep: al.set.Version == 1})
	for k, list := range m.Steps {
		published, err := recipe.ParseSteps(list)
		if err != nil {
			return err
		}
		steps[k].Respell(published)
	}
	al.unused = steps.Spell(texts(al.Normalize), names)
	al.rows.former = newFormer(names, steps, m.Missing, m.Keep)
	al.rows.rules = rules
	return nil
}

// recallFields finds the fields of the published rules in the table that is aligned.
func (al *aligner) recallFields(rules *linkage.Rules) (err error) {
	fields := Fields{}
	if m := al.memo; m != nil {
		if fields = m.Fields.fields(rules, m.Columns); len(al.IDColumns) == 0 {
			al.IDColumns = m.Columns
		}
	}
	maps.Copy(fields, al.Fields)
	al.fields, err = newFieldMap(rules, fields, al.IDColumns)
	return err
}

// recallColumns names the parts of an ID, unless the alignment does.
func (al *aligner) recallColumns(parts int) error {
	var names []string
	for k := range parts {
		names = append(names, strconv.Itoa(k+1))
	}
	if al.memo != nil {
		names = al.memo.Columns
	}
	switch {
	case len(al.Fields) > 0:
		return errNoRules()
	case len(al.IDColumns) == 0:
		al.IDColumns = names
	case len(al.IDColumns) != parts:
		return fault.Suggest(recordErrorf(0, "the ID has %d part(s), and the set has %d ID column(s), %.80q", len(al.IDColumns), parts, names), "id")
	}
	return nil
}

// mismatch adds to a refusal what the records have in common with the set.
func (al *aligner) mismatch(ctx context.Context, refusal string) error {
	here := al.rows.summary.Distinct
	if al.memo == nil {
		return recordErrorf(0, "%s. The table has %d distinct IDs, and the set %d items with any padding; give the published file and ID columns",
			refusal, here, al.set.Records())
	}
	published := al.memo.distinct()
	sampled, found := slices.Collect(slices.Chunk(al.memo.Sample[:min(published, sampleSize)*sampleWidth], sampleWidth)), 0
	err := al.rows.rows(ctx, func(r row, first bool) error {
		if first && slices.ContainsFunc(sampled, func(start []byte) bool { return string(start) == string(r.rank()[:sampleWidth]) }) {
			found++
		}
		return nil
	})
	if err != nil {
		return err
	}
	cause := "the file has changed"
	for _, other := range al.closing.Sets {
		if other.Client != al.set.Client && other.Records() == here && found < len(sampled) {
			cause = fmt.Sprintf("the file has changed, or it is %s's, whose set is as large, and this is the wrong key", other.Client)
		}
	}
	switch {
	case found > 0 || published == 0:
	case !slices.EqualFunc(al.memo.Columns, al.IDColumns, strings.EqualFold):
		cause = "the ID columns are probably wrong"
	default:
		cause = "it is probably another file, or the wrong key"
	}
	among := fmt.Sprintf("%d of the published ones", found)
	if len(sampled) < published {
		among = fmt.Sprintf("%d of a sample of %d published ones", found, len(sampled))
	}
	return recordErrorf(0, "%s. %s published %d IDs from %.80q; the table has %d in %.80q, with %s: %s",
		refusal, al.set.Client, published, al.memo.Columns, here, al.IDColumns, among, cause)
}
