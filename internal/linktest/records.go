package linktest

import "iter"

// Records yields what record makes of each row's values.
func Records[R any](table []Person, record func(values []string) R) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		for _, p := range table {
			if !yield(record(p.Values), nil) {
				return
			}
		}
	}
}
