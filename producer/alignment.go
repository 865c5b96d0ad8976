package producer

import (
	"slices"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// Duplicates says what Align does with rows that have the same ID.
type Duplicates string

// The choices. The zero value refuses a table with repeated IDs.
const (
	First Duplicates = "first"
	Last  Duplicates = "last"
	All   Duplicates = "all" // every row, each with the index of its ID
)

// Check returns the error with which Align would refuse the summarised records
// for their repeated IDs, so that a caller can stop before it publishes them.
func (d Duplicates) Check(s Summary) error {
	if d != "" || s.Repeated == 0 {
		return nil
	}
	err := recordErrorf(0, "%d row(s) repeat an ID, first on line %d; say which to keep: first, last or all",
		s.Repeated, s.FirstRepeat)
	return fault.Suggest(err, "duplicates")
}

// Rows says which of a client's rows Align gives.
type Rows string

// The choices. The zero value means SharedRows. Under the other two, the zero
// value of Duplicates means All.
const (
	SharedRows   Rows = "shared"
	UnsharedRows Rows = "unshared" // in the order of the input, also those without an ID
	AllRows      Rows = "all"      // the shared, and then the unshared
)

// Unshared is the index of a row that found no partner.
const Unshared = -1

// Aligned is a row of the client's table.
type Aligned struct {
	// Index counts the shared IDs or links from 0, and means the same to every
	// client. It may also be Unshared.
	Index int
	// Score is that of the link, and 0 without one. With more than two clients it
	// is the lowest between the grant's first and another.
	Score int
	// Pseudonym is set, under a grant for those, for each row that has an ID: 32 hex digits
	// that are the same at every client with that ID. Rows come in their order, and Index
	// then counts only this client's own IDs.
	Pseudonym string
	Data      []string
}

// Alignment names the result to align with.
type Alignment struct {
	Grant string
	Tag   string
	// Wait is how long to wait for the round to end.
	Wait       time.Duration
	Duplicates Duplicates
	Rows       Rows
	// Rules, if set, are checked against those with which the set was published.
	Rules string
	// Fields lists the fields of those rules that are not in the published columns.
	Fields Fields
	// IDColumns names the parts of the records' IDs, if not as they were published.
	IDColumns []string
	// Normalize is for a table that spells its IDs otherwise than the published
	// one: another region or order of dates, or plain for hashed. It adds no step.
	Normalize []Normalizer
	// OnProgress, if set, hears of the round while Align waits.
	OnProgress func(status.Progress)
	// OnReveal, if set, hears what the result is, before any record is read. Under
	// crypto.Pseudonyms all rows are given. An error ends the call.
	OnReveal func(crypto.Reveal) error
}

// Kept returns what becomes of rows with the same ID.
func (a *Alignment) Kept() Duplicates {
	if a.Duplicates == "" && a.wantsUnshared() {
		return All
	}
	return a.Duplicates
}

func (a *Alignment) wantsUnshared() bool { return a.Rows == UnsharedRows || a.Rows == AllRows }

func (a *Alignment) check() error {
	switch {
	case !slices.Contains([]Duplicates{"", First, Last, All}, a.Duplicates):
		return fault.Inputf("of rows with one ID, keep first, last or all, not %.40q", a.Duplicates)
	case !slices.Contains([]Rows{"", SharedRows, UnsharedRows, AllRows}, a.Rows):
		return fault.Inputf("the rows to align are shared, unshared or all, not %.40q", a.Rows)
	}
	return nil
}
