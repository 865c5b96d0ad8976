package local

import (
	"context"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/producer"
)

// output is all that what an Intersection reveals decides about it.
type output interface {
	// open refuses a destination, or sources, that do not suit the result.
	open() error
	// checkInputs and checkSummary refuse, before the work, what write would.
	checkInputs([]*files.Input) error
	checkSummary(producer.Summary) error
	// write returns how many cells it escaped.
	write(context.Context, *aggregator.Result, []*producer.Producer) (escaped int, _ error)
	close()
}

var outputs = map[*variant.Result]func(*Intersection) output{
	variant.Items:      func(x *Intersection) output { return itemsOutput{oneFile{x}} },
	variant.Count:      func(x *Intersection) output { return countOutput{oneFile{x}} },
	variant.Positions:  func(x *Intersection) output { return &alignedOutput{Intersection: x} },
	variant.Overlaps:   func(x *Intersection) output { return overlapsOutput{oneFile{x}} },
	variant.Pseudonyms: func(x *Intersection) output { return pseudonymsOutput{&alignedOutput{Intersection: x}} },
}

// oneFile is what the outputs have in common that are the holder's result.
type oneFile struct{ *Intersection }

func (o oneFile) open() error {
	switch rows := o.Alignment.Rows; {
	case o.Alignment.Score || rows != "" && rows != producer.SharedRows:
		return fault.Inputf("--rows and --score need --reveal positions")
	case o.Out.ToCaller() && o.Reveal != crypto.Overlaps:
		return fault.Inputf("in a dialogue, intersect needs --reveal positions, pseudonyms or overlaps, or --out")
	}
	return o.Out.Check(o.paths()...)
}

func (oneFile) checkInputs([]*files.Input) error { return nil }

func (oneFile) checkSummary(producer.Summary) error { return nil }

func (oneFile) close() {}

type itemsOutput struct{ oneFile }

func (o itemsOutput) write(ctx context.Context, res *aggregator.Result, _ []*producer.Producer) (int, error) {
	return o.Out.Write(func(out *files.Output) error { return o.writeSorted(ctx, res, out) })
}

type countOutput struct{ oneFile }

func (o countOutput) write(_ context.Context, res *aggregator.Result, _ []*producer.Producer) (int, error) {
	return o.Out.Write(func(out *files.Output) error { return out.Count(files.CountOf(res)) })
}

type overlapsOutput struct{ oneFile }

func (o overlapsOutput) write(_ context.Context, res *aggregator.Result, _ []*producer.Producer) (int, error) {
	switch {
	case o.Out.ToCaller():
		return 0, o.Tell(res)
	case o.Out.IsPicture(res.Reveal):
		return 0, o.Out.Draw(res, "")
	}
	return o.Out.Write(func(out *files.Output) error {
		if err := out.Header(res.Columns); err != nil {
			return err
		}
		for _, row := range res.Overlaps.Rows() {
			if err := out.Row(row); err != nil {
				return err
			}
		}
		return nil
	})
}
