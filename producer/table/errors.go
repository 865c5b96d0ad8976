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
	kinds []string
	list  []error
}

// addf records a warning. Its format is its kind.
func (w *warnings) addf(format string, args ...any) { w.suggestf("", format, args...) }

// suggestf records a warning that an option may mend.
func (w *warnings) suggestf(option fault.Option, format string, args ...any) {
	if !slices.Contains(w.kinds, format) {
		w.kinds, w.list = append(w.kinds, format), append(w.list, suggestf(option, format, args...))
	}
}

// adopt records the warnings about one part of a folder.
func (w *warnings) adopt(part string, from warnings) {
	for i, kind := range from.kinds {
		if !slices.Contains(w.kinds, kind) {
			w.kinds, w.list = append(w.kinds, kind), append(w.list, inPart(part, from.list[i]))
		}
	}
}

// The options that can mend a fault.
const (
	optionColumns   fault.Option = "id"
	optionEncoding  fault.Option = "encoding"
	optionFormat    fault.Option = "input-format"
	optionMaxBytes  fault.Option = "max-input"
	optionNoHeader  fault.Option = "no-header"
	optionOutput    fault.Option = "format"
	optionSeparator fault.Option = "separator"
	optionSheet     fault.Option = "sheet"
)

// suggestf formats an error that option, unless it is empty, may mend.
func suggestf(option fault.Option, format string, args ...any) error {
	if option == "" {
		return fmt.Errorf(format, args...)
	}
	return fault.Suggest(fmt.Errorf(format, args...), option)
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
