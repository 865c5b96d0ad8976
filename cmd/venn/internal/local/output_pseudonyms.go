package local

import (
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/producer"
)

// pseudonymsOutput writes all the rows of each file, with their pseudonyms.
type pseudonymsOutput struct{ *alignedOutput }

func (o pseudonymsOutput) open() error {
	if rows := o.Alignment.Rows; rows != "" && rows != producer.AllRows {
		return fault.Inputf("--reveal pseudonyms gives all rows, and not which are shared; leave --rows out")
	}
	return o.alignedOutput.open()
}

func (o pseudonymsOutput) checkInputs(inputs []*files.Input) error {
	for _, in := range inputs {
		if err := in.CheckNoPseudonyms(); err != nil {
			return err
		}
	}
	return o.alignedOutput.checkInputs(inputs)
}

// checkSummary accepts repeated IDs, since each such row gets its pseudonym.
func (pseudonymsOutput) checkSummary(producer.Summary) error { return nil }
