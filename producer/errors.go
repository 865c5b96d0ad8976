package producer

import (
	"context"
	"errors"
	"fmt"

	"github.com/vennstream/venn/internal/fault"
)

var (
	// ErrConflict means that the client has published a different set under the tag.
	ErrConflict = errors.New("conflicts with a set already published")
	// ErrInput means that a record or an option is wrong or past a limit.
	// Nothing was published.
	ErrInput = fault.ErrInput
)

// RecordError is an [ErrInput] that the records cause, and not the options. It
// quotes no cell.
type RecordError struct {
	// Line is that of the record at fault, or 0 if it is the records as a whole.
	Line   int
	Reason string
}

func (e *RecordError) Error() string {
	if e.Line == 0 {
		return e.Reason
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Reason)
}

// Unwrap returns ErrInput.
func (e *RecordError) Unwrap() error { return ErrInput }

func recordErrorf(line int, format string, args ...any) error {
	return &RecordError{Line: line, Reason: fmt.Sprintf(format, args...)}
}

// orEnded returns err, or else why the context has ended. It is cheap enough for every row.
func orEnded(ctx context.Context, err error) error {
	if err == nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
