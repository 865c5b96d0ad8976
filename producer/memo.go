package producer

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
)

// memo is what a client notes of a set for itself, in the manifest. Its length
// does not depend on the number of IDs.
type memo struct {
	_        struct{} `cbor:",toarray"`
	Columns  []string
	Fields   fieldMap // if the set has rules
	Steps    []string // by column or field, with their spelling
	Missing  []string
	Keep     bool // placeholders
	Distinct [8]byte
	Sample   sample

	// From the manifest.
	recipe crypto.Recipe
	rules  *linkage.Rules
}

var memoFormat = codec.Format[memo]{Name: "memo", Version: 1, MaxBytes: crypto.MaxMemoBytes}

func (m *memo) distinct() int { return int(binary.BigEndian.Uint64(m.Distinct[:])) }

// sample has the starts of a set's lowest ranks, which are those of IDs drawn
// at random.
type sample [sampleSize * sampleWidth]byte

const sampleSize, sampleWidth = 32, 8

func (s *sample) add(position int, r row) {
	if position < sampleSize {
		copy(s[position*sampleWidth:], r.rank()[:sampleWidth])
	}
}

func checkMissing(values []string) error {
	const maxValues, maxBytes = 64, 512 // so that a memo fits beside the longest names
	if text := strings.Join(values, " "); len(values) > maxValues || len(text) > maxBytes || !utf8.ValidString(text) {
		return fault.Inputf("a set has at most %d missing values, of %d bytes of UTF-8 together", maxValues, maxBytes)
	}
	return nil
}

func (l *loaded) memo() []byte {
	m := memo{Columns: l.IDColumns, Fields: l.fields, Missing: l.Missing, Keep: l.keep, Distinct: [8]byte(number(nil, l.summary.Distinct)), Sample: l.sample}
	for k := range l.recipe {
		m.Steps = append(m.Steps, l.recipe[k].String())
	}
	return memoFormat.Encode(&m)
}

// recall returns nil unless the manifest has a memo that this build can read.
func recall(key *crypto.ClientKey, manifest *crypto.Manifest) *memo {
	if manifest == nil {
		return nil
	}
	data, _ := key.Recall(manifest) // nothing does not decode
	m, _ := memoFormat.Decode(data)
	rules, err := linkage.FromRecipe(manifest.Recipe)
	if m == nil || err != nil {
		return nil
	}
	parts := len(m.Columns)
	if m.recipe, m.rules = manifest.Recipe, rules; rules != nil {
		parts = len(m.Fields)
	}
	outside := func(at int) bool { return at < 0 || at >= len(m.Columns) }
	if n := manifest.Recipe.IDColumns; parts != n || len(m.Steps) != n || slices.ContainsFunc(slices.Concat(m.Fields...), outside) {
		return nil
	}
	return m
}

// fetchManifest returns nil if the client has no set for the tag.
func fetchManifest(ctx context.Context, conn *bus.Conn, id *keyfile.Identity, tag string) (*crypto.Manifest, error) {
	held, err := protocol.Set.Call(ctx, conn, id.Name, protocol.SetRequest{Tag: tag})
	if err != nil {
		return nil, fmt.Errorf("asking how the set was published: %w", err)
	} else if len(held.Manifest) == 0 {
		return nil, nil
	}
	return id.Params.ParseManifest(held.Manifest)
}

func (p *Producer) memo(ctx context.Context, tag string) (m *memo, _ error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	err := p.connected(ctx, func(conn *bus.Conn) error {
		manifest, err := fetchManifest(ctx, conn, p.id, tag)
		m = recall(p.id.Client, manifest)
		return err
	})
	return m, err
}

// IDColumns returns the names of the ID columns of the client's set for a round.
// There are none if it has no such set, or one of manifest version 1.
func (p *Producer) IDColumns(ctx context.Context, tag string) ([]string, error) {
	m, err := p.memo(ctx, tag)
	if m == nil {
		return nil, err
	}
	return m.Columns, nil
}

// recallForm prepares to form IDs as they were published.
func (al *aligner) recallForm(ctx context.Context) error {
	rules, err := linkage.FromRecipe(al.set.Recipe)
	if err == nil && al.Rules != "" {
		err = checkRules(al.Rules, al.set.Recipe, "the published set")
	}
	if err == nil && al.set.Version > 1 {
		al.manifest, err = fetchManifest(ctx, al.reader.Conn, al.reader.Identity, al.Tag)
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

// recallColumns names the so many parts of an ID, unless the alignment does.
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
