package producer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"iter"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/spill"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/policy"
)

// Set describes what to publish. Only Tag is required.
type Set struct {
	// Tag names the round.
	Tag string
	// Series, if set, names a series of rounds, which all its clients must use. The
	// records are still the whole set, but only what has changed since the client's
	// last set in the series is encrypted. Such a set is match-only.
	//
	// The price: a grant's holder can follow a pseudonymous ID from round to round,
	// and match any round of one client with any round of another. The broker sees
	// how much changed, also under padding.
	Series string
	// NewChain makes a set in a series rest on no earlier one, as it does by itself
	// when it has to. It then costs what a plain set does.
	NewChain bool
	// Attributes are what policies decide on. The round and the date are added.
	Attributes []string
	// Grant names the grant that the set is meant for. The set then follows its
	// recipe, and is match-only unless it reveals items. It is refused, before it
	// takes the tag, if the round could only be denied or fail.
	Grant string
	// Exclude lists grants that must not open the set. Those that are revoked, or
	// that the client has refused, are added.
	Exclude []string
	// IDColumns names the parts of an ID; one part called "id" by default.
	IDColumns []string
	// Rules links records that share no clean ID: "person", "contact", or the text
	// of a rules file. Fields says where IDColumns has their fields, and Normalize
	// then only gives the spelling of those. Such a set is match-only.
	Rules  string
	Fields Fields
	// PayloadColumns names the cells of Record.Data, which a grant for items
	// reveals for shared IDs only.
	PayloadColumns []string
	Normalize      []Normalizer
	// Missing lists values that stand for no value, in any letter case. Rows with
	// one in their ID are left out, as are those with NULL, NaN and the like.
	Missing []string
	// KeepPlaceholders makes IDs of NULL, NaN and the like, which then match.
	KeepPlaceholders bool
	// PadTo hides the set's size by adding dummies up to this many items or, with
	// rules, records.
	PadTo int
	// MatchOnly makes a set that can give positions or a count but never an ID,
	// at about half the cost.
	MatchOnly bool
	// BatchSize lowers the number of items in a batch, the unit of work, from
	// the most that fits (4,096 for short IDs).
	BatchSize int

	// OnRead, if set, gets the summary before anything is published.
	OnRead func(Summary)
	// OnWarning, if set, hears of likely slips that the broker's answers show,
	// before the set takes the tag.
	OnWarning func(string)
	// OnProgress, if set, hears of each batch that the broker has accepted.
	OnProgress func(done, batches int)
}

// loaded is a set on its way from records to items.
type loaded struct {
	Set
	spec crypto.SetSpec
	*ranked
	// With rules.
	fields  fieldMap
	repeats *spill.Sorter // the rank and rule of each item that several records give
}

func (l *loaded) Close() error { return errors.Join(l.ranked.Close(), l.repeats.Close()) }

// prepare refuses bad options, for a deployment of that dimension. The caller
// closes the result.
func (s Set) prepare(dimension int, opts Options, rank rankFunc) (*loaded, error) {
	if len(s.IDColumns) == 0 {
		s.IDColumns = []string{"id"}
	}
	if s.Series == "" && s.NewChain {
		return nil, fault.Suggest(fault.Inputf("only a set in a series can start a chain"), "series")
	}
	if s.Series != "" && len(s.PayloadColumns) > 0 {
		return nil, fault.Suggest(fault.Inputf("a set in a series is match-only, and cannot carry a payload"), "payload")
	}
	rules, fields, err := s.readRules()
	if err != nil {
		return nil, err
	}
	s.MatchOnly = s.MatchOnly || s.Series != "" || rules != nil
	var (
		names, unit = s.IDColumns, "items"
		steps       recipe.Recipe
		shared      crypto.Recipe
	)
	if rules != nil {
		names, unit, steps, shared = rules.Fields, "records", rules.Steps, rules.Recipe()
	} else {
		if steps, err = recipe.Parse(texts(s.Normalize), names); err != nil {
			return nil, err
		}
		shared = steps.Shared()
	}
	each := max(1, shared.Rules())
	if s.PadTo < 0 || s.PadTo > crypto.MaxItems/each {
		return nil, fault.Inputf("a set can be padded to 0 to %d %s, not %d", crypto.MaxItems/each, unit, s.PadTo)
	}
	attributes, err := policy.Asserted(s.Attributes...)
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	for _, grant := range s.Exclude {
		if err := crypto.CheckName(grant); err != nil {
			return nil, err
		}
		attributes = attributes.With(policy.Exclude(grant))
	}
	spec := crypto.SetSpec{
		Tag: s.Tag, Series: s.Series, Attributes: attributes.With(policy.Round(s.Tag)), Stamp: policy.Set{policy.Date(time.Now())},
		Recipe: shared, Columns: crypto.Columns{ID: names, Payload: s.PayloadColumns}, MatchOnly: s.MatchOnly, BatchSize: s.BatchSize,
	}
	if err := cmp.Or(crypto.CheckTag(s.Tag), spec.Check(dimension, s.PadTo*each, 0), checkMissing(s.Missing)); err != nil {
		return nil, err
	}
	f := newFormer(names, steps, s.Missing, s.KeepPlaceholders)
	f.rules = rules
	rows := &ranked{Sorter: opts.sorter(), former: f, opts: opts, rank: rank, attributes: attributes}
	return &loaded{Set: s, spec: spec, ranked: rows, fields: fields, repeats: opts.sorter()}, nil
}

// load reads and counts the records, and refuses a set that is too large.
func (l *loaded) load(ctx context.Context, dimension int, records iter.Seq2[Record, error]) error {
	err := l.read(ctx, l.fields.apply(records, len(l.IDColumns)), func(dst []byte, r Record) ([]byte, error) {
		switch dst = tuple.Append(dst, r.Data); {
		case len(r.Data) != len(l.PayloadColumns):
			return nil, recordErrorf(r.Line, "the payload has %d cell(s), and the set has %d payload column(s)", len(r.Data), len(l.PayloadColumns))
		case len(dst) > crypto.MaxPayloadBytes:
			return nil, recordErrorf(r.Line, "the payload has %d bytes; the limit is %d", len(dst), crypto.MaxPayloadBytes)
		case slices.ContainsFunc(r.Data, func(cell string) bool { return !utf8.ValidString(cell) }):
			return nil, recordErrorf(r.Line, "the payload is not valid UTF-8")
		}
		return dst, nil
	})
	if err == nil {
		err = l.count(ctx, true)
	}
	if err == nil && l.rules != nil {
		err = l.judgeRules(ctx)
	}
	if err != nil {
		return err
	}
	// With rules, the spec has the fields' names, and only the memo has the columns'.
	if _, err := memoFormat.Decode(l.memo()); err != nil {
		return fault.Inputf("the names of the ID columns are too long together, or are not UTF-8; list only those that hold a field")
	}
	if l.spec.Columns.Shapes = l.shapes(); l.OnRead != nil {
		l.OnRead(l.summary)
	}
	if l.PadTo > 0 && l.PadTo < l.summary.Distinct {
		return recordErrorf(0, "the set has %d distinct IDs, more than the %d it was to be padded to", l.summary.Distinct, l.PadTo)
	}
	return l.spec.Check(dimension, max(l.PadTo, l.summary.Distinct)*max(1, l.spec.Recipe.Rules()), l.longest)
}

// Survey reads records as Publish would and returns the summary. It needs no
// key, no broker and no tag, and refuses all else that Publish would refuse in a
// deployment of the default dimension.
func Survey(ctx context.Context, set Set, records iter.Seq2[Record, error], opts Options) (Summary, error) {
	if set.Grant != "" {
		return Summary{}, fault.Suggest(fault.Inputf("only a client can look a grant up"), "key")
	}
	return survey(ctx, set, crypto.DefaultDimension, records, opts, func(*loaded) error { return nil })
}

// Survey is the function of that name, for this client's deployment. If the set
// names a grant, it also makes the checks that need the broker.
func (p *Producer) Survey(ctx context.Context, set Set, records iter.Seq2[Record, error]) (Summary, error) {
	aim, err := p.aim(ctx, &set)
	if err != nil {
		return Summary{}, err
	}
	return survey(ctx, set, p.id.Params.Dimension(), records, p.opts, func(l *loaded) error {
		if aim == nil {
			return nil
		}
		return p.connected(ctx, func(conn protocol.Archive) error {
			_, err := p.review(ctx, conn, l, aim, nil)
			return err
		})
	})
}

func survey(ctx context.Context, set Set, dimension int, records iter.Seq2[Record, error], opts Options, review func(*loaded) error) (Summary, error) {
	set.Tag = cmp.Or(set.Tag, "any")
	l, err := set.prepare(dimension, opts, func(id []byte) [crypto.RankSize]byte {
		sum := sha256.Sum256(id)
		return [crypto.RankSize]byte(sum[:])
	})
	if err != nil {
		return Summary{}, err
	}
	defer l.Close()
	if err = l.load(ctx, dimension, records); err == nil {
		err = review(l)
	}
	return l.summary, err
}
