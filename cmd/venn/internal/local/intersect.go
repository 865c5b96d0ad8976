package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

const (
	grantName = "intersect"
	// Tag is the round of an Intersection.
	Tag = "local"
	// Patience is the wait for a round that a worker of this process is running.
	Patience = 100 * 365 * 24 * time.Hour
)

// Intersection is one round over files, each file a client.
type Intersection struct {
	Sources []files.Source
	// Set applies to every file. Its tag, columns and callbacks are filled in,
	// and a normaliser that starts with a source's path and a colon is that source's.
	Set     producer.Set
	Options producer.Options
	Policy  string
	Reveal  crypto.Reveal
	// MinCount hides each number of a count or of overlaps that is less.
	MinCount int
	// Dedicated makes dedicated sets, which takes clients that hold their keys and approve.
	Dedicated bool
	// Alignment applies to every file, for positions and pseudonyms. Its round is filled in.
	Alignment files.Alignment
	// Out takes the sorted rows, the count or the overlaps. For positions and pseudonyms
	// its Path is a folder, which takes each file's rows under the file's name. The
	// caller of a dialogue can take them instead, file after file.
	Out files.Destination
	// Tell gives overlaps to the caller of a dialogue.
	Tell func(*aggregator.Result) error

	OnRead    func(*files.Input, producer.Summary)
	OnPublish func(in *files.Input, done, batches int)
	OnRound   func(status.Progress)
	OnResult  func([]producer.Hint)  // before anything is written
	OnAligned func(producer.Summary) // of the first file
}

// Run returns the result, whose rows can no longer be read, and how many cells it escaped.
func (x *Intersection) Run(ctx context.Context) (_ *aggregator.Result, escaped int, err error) {
	if err := x.check(); err != nil {
		return nil, 0, err
	}
	out := outputs[variant.ResultNamed(string(x.Reveal))](x)
	defer out.close()
	if err := out.open(); err != nil {
		return nil, 0, err
	}
	inputs := make([]*files.Input, len(x.Sources))
	for i, source := range x.Sources {
		if inputs[i], err = source.Open(); err != nil {
			return nil, 0, err
		}
		defer inputs[i].Close()
		if a, b := inputs[0], inputs[i]; x.Set.Rules == "" && len(a.ID) != len(b.ID) {
			return nil, 0, fault.Inputf("%s has %d ID column(s) and %s has %d", a.Name(), len(a.ID), b.Name(), len(b.ID))
		}
	}
	steps, err := x.stepsByFile(inputs)
	if err == nil {
		err = out.checkInputs(inputs)
	}
	if err != nil {
		return nil, 0, err
	}
	d, err := Start(ctx, x.Options.TempDir)
	if err != nil {
		return nil, 0, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	spec := keyauthority.GrantSpec{
		Name: grantName, Clients: clientNames(x.Sources), Policy: x.Policy, Reveal: x.Reveal,
		Dedicated: x.Dedicated, MinCount: x.MinCount,
	}
	producers, reader, err := d.SetUp(ctx, spec, x.Dedicated, x.Options, aggregator.ReaderOptions{OnProgress: x.OnRound})
	if err != nil {
		return nil, 0, err
	}
	defer reader.Close()
	if x.namesGrant() && !x.Dedicated { // the broker has yet to hear of an issued grant
		if err := d.Authority.Sync(ctx, d.connection()); err != nil {
			return nil, 0, err
		}
	}
	ctx, stop := d.Work(ctx, grantName, 1)
	defer stop()
	for i, in := range inputs {
		if err := x.publish(ctx, producers[i], in, steps[i], out); err != nil {
			return nil, 0, err
		}
	}
	res, err := reader.Result(ctx, Tag, Patience)
	if err != nil {
		return nil, 0, err
	}
	x.OnResult(res.Hints)
	escaped, err = out.write(ctx, res, producers)
	return res, escaped, err
}

// namesGrant reports whether the sets are published for the grant. Only then does one state its true size.
func (x *Intersection) namesGrant() bool {
	return x.Dedicated || variant.ResultNamed(string(x.Reveal)).NeedsSize
}

// check refuses what no output can mend.
func (x *Intersection) check() error {
	result := variant.ResultNamed(string(x.Reveal))
	paths := x.paths()
	if first := slices.Index(paths, files.Stdin); first >= 0 && slices.Contains(paths[first+1:], files.Stdin) {
		return errStdinTwice
	}
	hasPayload := slices.ContainsFunc(x.Sources, func(s files.Source) bool { return len(s.Payload) > 0 })
	switch {
	case hasPayload && x.Set.Rules != "":
		return fault.Inputf("linking rules reveal no payload; with --reveal positions, each file's rows come back whole")
	case hasPayload && !result.OpensItems:
		return fault.Inputf("--payload needs --reveal items")
	case len(paths) < 2 || len(paths) > result.MostClients():
		return fault.Inputf("give 2 to %d files, not %d", result.MostClients(), len(paths))
	case x.MinCount != 0 && !result.Counts:
		return fault.Inputf("--min-count needs --reveal count or --reveal overlaps")
	}
	if err := x.checkKind(result); err != nil {
		return err
	}
	if x.Alignment.Score && x.Set.Rules == "" {
		return files.ErrNoScore
	}
	return nil
}

var errStdinTwice = fault.Inputf("standard input can be read only once, and this needs it twice; give a file")

func (x *Intersection) checkKind(result *variant.Result) error {
	kind, err := variant.KindOf(variant.Traits{MatchOnly: x.Set.MatchOnly, Rules: x.Set.Rules != "", Dedicated: x.Dedicated})
	if err != nil {
		return err
	}
	err = kind.Check(result)
	if err != nil && kind == variant.MatchOnly {
		return fmt.Errorf("%w; add --reveal %s", err, strings.Join(variant.Names(kind.Results()), " or --reveal "))
	}
	return fault.Suggest(err, "reveal")
}

func (x *Intersection) paths() (paths []string) {
	for _, source := range x.Sources {
		paths = append(paths, source.Path)
	}
	return paths
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

// clientNames follows the file names, which then label payloads and refusals.
func clientNames(sources []files.Source) []string {
	names := []string{grantName}
	for i, source := range sources {
		stem, _, _ := strings.Cut(filepath.Base(source.Path), ".")
		if source.Piped() {
			stem = source.Name()
		}
		name := notInName.ReplaceAllString(stem, "_")
		taken := func(other string) bool { return strings.EqualFold(other, name) }
		for n := i + 1; crypto.CheckName(name) != nil || slices.ContainsFunc(names, taken); n++ {
			name = fmt.Sprintf("file%d", n)
		}
		names = append(names, name)
	}
	return names[1:]
}

func (x *Intersection) publish(ctx context.Context, p *producer.Producer, in *files.Input, steps []producer.Normalizer, out output) error {
	set := x.Set
	set.Tag, set.IDColumns, set.PayloadColumns, set.Normalize = Tag, in.ID, in.Payload, steps
	set.Fields = in.Fields
	if x.namesGrant() {
		set.Grant = grantName
	}
	set.MatchOnly = !variant.ResultNamed(string(x.Reveal)).OpensItems // nothing would open the sealed items
	ctx, refuse := context.WithCancelCause(ctx)
	defer refuse(nil)
	set.OnRead = func(s producer.Summary) {
		x.OnRead(in, s)
		if err := out.checkSummary(s); err != nil {
			refuse(err)
		}
	}
	set.OnProgress = func(done, batches int) { x.OnPublish(in, done, batches) }
	_, err := p.Publish(ctx, set, in.Records())
	return in.Blame(cmp.Or(context.Cause(ctx), err))
}
