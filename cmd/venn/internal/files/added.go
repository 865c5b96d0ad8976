package files

import (
	"strconv"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/producer"
	"github.com/vennstream/venn/producer/table"
)

// The columns that are added, in this order.
const (
	IndexColumn     = "venn_index" // when a row's place does not tell its index
	ScoreColumn     = "venn_score"
	PseudonymColumn = result.PseudonymColumn // instead of the others
)

// addedColumn is a column that aligned rows get, and the way to a row's cell in it.
type addedColumn struct {
	table.Column
	cell func(producer.Aligned) string
}

type addedColumns []addedColumn

var (
	indexColumn = addedColumn{
		table.Column{Name: IndexColumn, Kind: table.Integer},
		func(r producer.Aligned) string { return numberIfShared(r, r.Index) },
	}
	scoreColumn = addedColumn{
		table.Column{Name: ScoreColumn, Kind: table.Integer},
		func(r producer.Aligned) string { return numberIfShared(r, r.Score) },
	}
	pseudonymColumn = addedColumn{
		table.Column{Name: PseudonymColumn, Kind: table.Text},
		func(r producer.Aligned) string { return r.Pseudonym },
	}
)

func numberIfShared(r producer.Aligned, number int) string {
	if r.Index == producer.Unshared {
		return ""
	}
	return strconv.Itoa(number)
}

func (a Alignment) columnsToAdd(revealed crypto.Reveal, in *Input) (added addedColumns, _ error) {
	if revealed == crypto.Pseudonyms {
		return addedColumns{pseudonymColumn}, in.CheckNoPseudonyms()
	}
	if a.Rows == producer.AllRows || a.Duplicates == producer.All && a.Rows != producer.UnsharedRows {
		added = append(added, indexColumn)
	}
	if a.Score {
		added = append(added, scoreColumn)
	}
	return added, nil
}

// CheckNoPseudonyms refuses a table that has a PseudonymColumn. With two of them, an analyst
// could join by the stale one. Case is ignored, as SQL ignores it.
func (in *Input) CheckNoPseudonyms() error {
	for _, name := range in.Columns() {
		if strings.EqualFold(strings.TrimSpace(name), PseudonymColumn) {
			return fault.Inputf("%s already has a column %s; drop or rename it", in.Name(), PseudonymColumn)
		}
	}
	return nil
}

func (added addedColumns) columns() (columns []table.Column) {
	for _, c := range added {
		columns = append(columns, c.Column)
	}
	return columns
}

func (added addedColumns) names() (names []string) {
	for _, c := range added {
		names = append(names, c.Name)
	}
	return names
}

func (added addedColumns) cells(r producer.Aligned) (cells []string) {
	for _, c := range added {
		cells = append(cells, c.cell(r))
	}
	return cells
}
