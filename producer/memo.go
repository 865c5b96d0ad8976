package producer

import (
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
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
)

// memo is what a client notes of a set for itself, in the manifest. Its length
// does not depend on the number of IDs.
type memo struct {
	_        struct{} `cbor:",toarray"`
	Columns  []string
	Steps    []string // by column, with their spelling
	Missing  []string
	Keep     bool // placeholders
	Distinct [8]byte
	Sample   sample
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
	m := memo{Columns: l.IDColumns, Missing: l.Missing, Keep: l.keep, Distinct: [8]byte(number(nil, l.summary.Distinct)), Sample: l.sample}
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
	if n := manifest.Recipe.IDColumns; m == nil || len(m.Columns) != n || len(m.Steps) != n {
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

// IDColumns returns the names of the ID columns of the client's set for a round.
// There are none if it has no such set, or one of manifest version 1.
func (p *Producer) IDColumns(ctx context.Context, tag string) ([]string, error) {
	if err := crypto.CheckTag(tag); err != nil {
		return nil, err
	}
	conn, err := bus.Dial(ctx, p.id.File, p.id.Name, p.opts.Connection)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	manifest, err := fetchManifest(ctx, conn, p.id, tag)
	m := recall(p.id.Client, manifest)
	if m == nil {
		return nil, err
	}
	return m.Columns, nil
}

// recallForm prepares to form IDs as they were published.
func (al *aligner) recallForm(ctx context.Context) error {
	steps, err := recipe.FromShared(al.set.Recipe)
	if err != nil {
		return err
	}
	if al.set.Version > 1 {
		if al.manifest, err = fetchManifest(ctx, al.reader.Conn, al.reader.Identity, al.Tag); err != nil {
			return err
		}
	}
	al.memo = recall(al.reader.Identity.Client, al.manifest)
	m := al.memo
	if m == nil || len(m.Columns) != len(steps) {
		al.memo, m = nil, &memo{Keep: al.set.Version == 1}
		for k := range steps {
			m.Columns = append(m.Columns, strconv.Itoa(k+1))
		}
	}
	for k, list := range m.Steps {
		published, err := recipe.ParseSteps(list)
		if err != nil {
			return err
		}
		steps[k].Respell(published)
	}
	names := m.Columns
	if len(al.IDColumns) == len(names) {
		names = al.IDColumns
	} else if len(al.IDColumns) > 0 {
		return fault.Suggest(recordErrorf(0, "the ID has %d part(s), and the set has %d ID column(s), %.80q", len(al.IDColumns), len(names), names), "id")
	}
	if _, al.unused = recipe.Adopt(al.set.Recipe, texts(al.Normalize), names); al.unused == nil {
		given, _ := recipe.Parse(texts(al.Normalize), names) // Adopt has parsed them
		for k := range steps {
			steps[k].Respell(given[k])
		}
	}
	al.rows.former = newFormer(names, steps, m.Missing, m.Keep)
	return nil
}

// mismatch adds to a refusal what the records have in common with the set.
func (al *aligner) mismatch(ctx context.Context, refusal string) error {
	here := al.rows.summary.Distinct
	if al.memo == nil {
		return recordErrorf(0, "%s. The table has %d distinct IDs, and the set %d items with any padding; give the published file and ID columns",
			refusal, here, al.set.Items)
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
		if other.Client != al.set.Client && other.Items == here && found < len(sampled) {
			cause = fmt.Sprintf("the file has changed, or it is %s's, whose set is as large, and this is the wrong key", other.Client)
		}
	}
	switch {
	case found > 0 || published == 0:
	case !slices.EqualFunc(al.memo.Columns, al.rows.names, strings.EqualFold):
		cause = "the ID columns are probably wrong"
	default:
		cause = "it is probably another file, or the wrong key"
	}
	among := fmt.Sprintf("%d of the published ones", found)
	if len(sampled) < published {
		among = fmt.Sprintf("%d of a sample of %d published ones", found, len(sampled))
	}
	return recordErrorf(0, "%s. %s published %d IDs from %.80q; the table has %d in %.80q, with %s: %s",
		refusal, al.set.Client, published, al.memo.Columns, here, al.rows.names, among, cause)
}
