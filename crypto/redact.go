package crypto

import "fmt"

// redacted is embedded in every type that holds key material. Without it, fmt
// and slog would print the unexported fields.
type redacted struct{}

// Format prints a placeholder, whatever the verb.
func (redacted) Format(f fmt.State, _ rune) { fmt.Fprint(f, "[secret]") }
