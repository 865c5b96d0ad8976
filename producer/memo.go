package producer

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/protocol"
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
func fetchManifest(ctx context.Context, conn protocol.Archive, id *keyfile.Identity, tag string) (*crypto.Manifest, error) {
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
	err := p.connected(ctx, func(conn protocol.Archive) error {
		manifest, err := fetchManifest(ctx, conn, p.id, tag)
		if manifest == nil {
			return err
		}
		if _, err := p.id.Client.AtGeneration(manifest.Generation); err != nil {
			return fmt.Errorf("the set for round %q was published under another key: %w", tag, err)
		}
		m = recall(p.id.Client, manifest)
		return nil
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
