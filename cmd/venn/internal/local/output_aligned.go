package local

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
)

// alignedOutput reads each file a second time, and writes its aligned rows.
type alignedOutput struct {
	*Intersection
	madeFolder bool
}

func (x *alignedOutput) open() error {
	for _, path := range x.paths() {
		if path == files.Stdin {
			return errStdinTwice
		}
		if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			return fault.Inputf("%s is a pipe, which can be read only once, and this needs it twice; give a file", path)
		}
	}
	switch {
	case x.Out.ToCaller():
		return nil
	case x.Out.Path == "" || x.Out.Path == "-":
		return fault.Inputf("--reveal %s writes a file for each input; name their folder with --out", x.Reveal)
	}
	_, absent := os.Lstat(x.Out.Path)
	x.madeFolder = errors.Is(absent, fs.ErrNotExist)
	if err := os.MkdirAll(x.Out.Path, 0o700); err != nil {
		return fault.Inputf("--out must name a folder: %w", err)
	}
	return nil
}

func (x *alignedOutput) close() {
	if x.madeFolder {
		_ = os.Remove(x.Out.Path) // it goes only if it stayed empty
	}
}

func (x *alignedOutput) checkSummary(s producer.Summary) error { return x.Alignment.Kept().Check(s) }

func (x *alignedOutput) checkInputs(inputs []*files.Input) error {
	if x.Out.ToCaller() {
		return nil
	}
	for i, in := range inputs {
		to := x.alignedFile(in)
		if slices.ContainsFunc(inputs[:i], func(other *files.Input) bool { return strings.EqualFold(x.alignedFile(other).Path, to.Path) }) {
			return fault.Inputf("two inputs would both be written to %s; rename one", to.Path)
		}
		if err := to.Check(x.paths()...); err != nil {
			return err
		}
	}
	return nil
}

func (x *alignedOutput) alignedFile(in *files.Input) files.Destination {
	if x.Out.ToCaller() {
		return x.Out
	}
	return files.Destination{Path: filepath.Join(x.Out.Path, in.AlignedName(x.Out.Format)), Format: x.Out.Format}
}

func (x *alignedOutput) write(ctx context.Context, _ *aggregator.Result, producers []*producer.Producer) (int, error) {
	for i, source := range x.Sources {
		in, err := source.Open()
		if err != nil {
			return 0, err
		}
		alignment := x.Alignment
		alignment.Grant, alignment.Tag, alignment.Wait = grantName, Tag, Patience
		summary, _, err := files.Align(ctx, producers[i], alignment, in, x.alignedFile(in))
		if err = errors.Join(in.Blame(err), in.Close()); err != nil {
			return 0, err
		}
		if i == 0 {
			x.OnAligned(summary)
		}
	}
	return 0, nil
}
