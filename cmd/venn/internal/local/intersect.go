package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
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
	// Alignment applies to every file, for positions. Its round is filled in.
	Alignment files.Alignment
	// Out takes the sorted rows or the count. For positions its Path is a
	// folder, which takes each file's aligned rows under the file's name. The
	// caller of a dialogue can take them instead, file after file.
	Out files.Destination

	OnRead    func(*files.Input, producer.Summary)
	OnPublish func(in *files.Input, done, batches int)
	OnRound   func(status.Progress)
	OnResult  func([]producer.Hint)  // before anything is written
	OnAligned func(producer.Summary) // of the first file
}

// Run returns the number of shared IDs, and how many cells it escaped.
func (x *Intersection) Run(ctx context.Context) (count, escaped int, err error) {
	if _, absent := os.Lstat(x.Out.Path); x.Reveal == crypto.Positions && errors.Is(absent, fs.ErrNotExist) {
		defer os.Remove(x.Out.Path) // the folder that check makes, if it stays empty
	}
	if err := x.check(); err != nil {
		return 0, 0, err
	}
	inputs := make([]*files.Input, len(x.Sources))
	for i, source := range x.Sources {
		if inputs[i], err = source.Open(); err != nil {
			return 0, 0, err
		}
		defer inputs[i].Close()
		if a, b := inputs[0], inputs[i]; x.Set.Rules == "" && len(a.ID) != len(b.ID) {
			return 0, 0, fault.Inputf("%s has %d ID column(s) and %s has %d", a.Name(), len(a.ID), b.Name(), len(b.ID))
		}
	}
	steps, err := x.stepsByFile(inputs)
	if err == nil && x.Reveal == crypto.Positions && !x.Out.ToCaller() {
		err = x.checkAligned(inputs)
	}
	if err != nil {
		return 0, 0, err
	}
	d, err := Start(ctx, x.Options.TempDir)
	if err != nil {
		return 0, 0, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	names, producers := clientNames(x.Sources), make([]*producer.Producer, len(inputs))
	for i, name := range names {
		if producers[i], err = d.Enroll(name, x.Options); err != nil {
			return 0, 0, err
		}
	}
	spec := keyauthority.GrantSpec{Name: grantName, Clients: names, Policy: x.Policy, Reveal: x.Reveal}
	reader, err := d.Grant(ctx, spec, aggregator.ReaderOptions{OnProgress: x.OnRound})
	if err != nil {
		return 0, 0, err
	}
	defer reader.Close()
	ctx, stop := d.Work(ctx, grantName, 1)
	defer stop()
	for i, in := range inputs {
		if err := x.publish(ctx, producers[i], in, steps[i]); err != nil {
			return 0, 0, err
		}
	}
	res, err := reader.Result(ctx, Tag, Patience)
	if err != nil {
		return 0, 0, err
	}
	x.OnResult(res.Hints)
	switch x.Reveal {
	case crypto.Positions:
		err = x.align(ctx, producers)
	case crypto.Count:
		_, err = x.Out.Write(func(out *files.Output) error { return out.Count(strconv.Itoa(res.Count)) })
	default:
		escaped, err = x.Out.Write(func(out *files.Output) error { return x.writeSorted(ctx, res, out) })
	}
	return res.Count, escaped, err
}

func (x *Intersection) check() error {
	var paths []string
	for _, source := range x.Sources {
		if source.Path == files.Stdin && (x.Reveal == crypto.Positions || slices.Contains(paths, files.Stdin)) {
			return fault.Inputf("standard input can be read only once, and this needs it twice; give a file")
		}
		if info, err := os.Stat(source.Path); err == nil && x.Reveal == crypto.Positions && info.Mode()&fs.ModeNamedPipe != 0 {
			return fault.Inputf("%s is a pipe, which can be read only once, and this needs it twice; give a file", source.Path)
		}
		if len(source.Payload) > 0 && x.Set.Rules != "" {
			return fault.Inputf("linking rules reveal no payload; with --reveal positions, each file's rows come back whole")
		}
		if len(source.Payload) > 0 && x.Reveal != crypto.Items {
			return fault.Inputf("--payload needs --reveal items")
		}
		paths = append(paths, source.Path)
	}
	switch {
	case len(paths) < 2 || len(paths) > crypto.MaxMembers:
		return fault.Inputf("give 2 to %d files, not %d", crypto.MaxMembers, len(paths))
	case x.Set.Rules != "" && x.Reveal == crypto.Items:
		return linkage.ErrItems
	case x.Alignment.Score && x.Set.Rules == "":
		return files.ErrNoScore
	case (x.Alignment.Score || x.Alignment.Rows != "" && x.Alignment.Rows != producer.SharedRows) && x.Reveal != crypto.Positions:
		return fault.Inputf("--rows and --score need --reveal positions")
	case x.Set.MatchOnly && x.Reveal == crypto.Items:
		return fault.Inputf("match-only sets cannot reveal items; add --reveal positions or --reveal count")
	case x.Out.ToCaller() && x.Reveal == crypto.Positions:
		return nil
	case x.Out.ToCaller():
		return fault.Inputf("in a dialogue, intersect needs --reveal positions, or --out")
	case x.Reveal != crypto.Positions:
		return x.Out.Check(paths...)
	case x.Out.Path == "" || x.Out.Path == "-":
		return fault.Inputf("--reveal positions writes a file for each input; name their folder with --out")
	}
	if err := os.MkdirAll(x.Out.Path, 0o700); err != nil {
		return fault.Inputf("--out must name a folder: %w", err)
	}
	return nil
}

func (x *Intersection) checkAligned(inputs []*files.Input) error {
	var paths []string
	for _, in := range inputs {
		paths = append(paths, in.Path)
	}
	for i, in := range inputs {
		to := x.alignedFile(in)
		if slices.ContainsFunc(inputs[:i], func(other *files.Input) bool { return strings.EqualFold(x.alignedFile(other).Path, to.Path) }) {
			return fault.Inputf("two inputs would both be written to %s; rename one", to.Path)
		}
		if err := to.Check(paths...); err != nil {
			return err
		}
	}
	return nil
}

func (x *Intersection) alignedFile(in *files.Input) files.Destination {
	if x.Out.ToCaller() {
		return x.Out
	}
	return files.Destination{Path: filepath.Join(x.Out.Path, in.AlignedName(x.Out.Format)), Format: x.Out.Format}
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

func (x *Intersection) publish(ctx context.Context, p *producer.Producer, in *files.Input, steps []producer.Normalizer) error {
	set := x.Set
	set.Tag, set.IDColumns, set.PayloadColumns, set.Normalize = Tag, in.ID, in.Payload, steps
	set.Fields, set.MatchOnly = in.Fields, x.Reveal != crypto.Items // nothing would open the sealed items
	ctx, refuse := context.WithCancelCause(ctx)
	defer refuse(nil)
	set.OnRead = func(s producer.Summary) {
		// Aligning would refuse too, but after the work and after the other files.
		if x.OnRead(in, s); x.Reveal == crypto.Positions {
			if err := x.Alignment.Kept().Check(s); err != nil {
				refuse(err)
			}
		}
	}
	set.OnProgress = func(done, batches int) { x.OnPublish(in, done, batches) }
	_, err := p.Publish(ctx, set, in.Records())
	return in.Blame(cmp.Or(context.Cause(ctx), err))
}

func (x *Intersection) align(ctx context.Context, producers []*producer.Producer) error {
	for i, source := range x.Sources {
		in, err := source.Open()
		if err != nil {
			return err
		}
		alignment := x.Alignment
		alignment.Grant, alignment.Tag, alignment.Wait = grantName, Tag, Patience
		summary, _, err := files.Align(ctx, producers[i], alignment, in, x.alignedFile(in))
		if err = errors.Join(in.Blame(err), in.Close()); err != nil {
			return err
		}
		if i == 0 {
			x.OnAligned(summary)
		}
	}
	return nil
}
