package table

import (
	"fmt"
	"slices"

	"github.com/vennstream/venn/internal/fault"
)

// ErrInput matches, with [errors.Is], every error that the file or the options
// cause. Its own text does not appear in their messages. It is the same value
// as producer.ErrInput.
var ErrInput = fault.ErrInput

// inputError marks an error as the input's fault. The exported functions apply
// it, so the code below them returns plain errors.
type inputError struct{ error }

func (e inputError) Is(target error) bool { return target == ErrInput }
func (e inputError) Unwrap() error        { return e.error }

// warnings keeps the first warning of each kind, so that a fault on every line
// is reported once.
type warnings struct {
	kinds, texts []string
}

// addf records a warning. Its format is its kind.
func (w *warnings) addf(format string, args ...any) {
	if !slices.Contains(w.kinds, format) {
		w.kinds = append(w.kinds, format)
		w.texts = append(w.texts, fmt.Sprintf(format, args...))
	}
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
