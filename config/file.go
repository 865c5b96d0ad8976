package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxFileBytes is the greatest size of a config file.
const MaxFileBytes = 512 << 10

// Bounds on a file's shape, far above what real settings need. Decoding takes
// time quadratic in the number of keys, so they are checked first.
const (
	maxEntries   = 2048 // keys and tables
	maxNameParts = 8    // dotted parts in a key, with those of its table
)

// An entry is a table or a key in the file.
type entry struct {
	setting
	table []string // the table itself, or the one that holds the key
	key   string
	isKey bool
}

// readEntries returns the tables and keys of a TOML file, in order.
func readEntries(path string) ([]entry, error) {
	text, err := readText(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the config file: %w", err)
	}
	// The syntax tree has what decoding loses: lines, and values as they are written.
	w := walker{path: path, line: 1}
	w.parser.Reset(text)
	for w.parser.NextExpression() {
		if err := w.visit(w.table, w.parser.Expression()); err != nil {
			return nil, err
		}
	}
	// Decoding places a syntax error, and finds those that span lines, such as a repeated key.
	var document map[string]any
	if err := toml.Unmarshal(text, &document); err != nil {
		origin := path
		if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := decodeErr.Position()
			origin = fmt.Sprintf("%s:%d", path, line)
			// It cannot be seen, and the parser names only its first byte.
			if lines := bytes.Split(text, []byte("\n")); line <= len(lines) && bytes.ContainsRune(lines[line-1], '\u00a0') {
				origin += ": this line has a no-break space"
			}
		}
		return nil, fmt.Errorf(`%s: %w (a setting looks like: timeout = "30s")`, origin, err)
	}
	return w.entries, w.parser.Error()
}

// readText returns the file as UTF-8 without a byte order mark.
func readText(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, MaxFileBytes+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > MaxFileBytes {
		return nil, fmt.Errorf("%s is larger than %s; check that it is the right file", path, Bytes(MaxFileBytes))
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return nil, fmt.Errorf("%s is not UTF-8 text, nor UTF-16 with a byte order mark; save it as UTF-8", path)
	}
	return text, nil
}

// A walker collects entries from the syntax tree.
type walker struct {
	path    string
	parser  unstable.Parser
	entries []entry
	table   []string // from the latest header

	offset uint32 // how far lines have been counted
	line   int
}

// key returns the parts of a node's dotted key, and its file and line.
func (w *walker) key(n *unstable.Node) (parts []string, origin string) {
	for it := n.Key(); it.Next(); {
		part := it.Node()
		parts = append(parts, string(part.Data))
		w.line += bytes.Count(w.parser.Data()[w.offset:part.Raw.Offset], []byte("\n"))
		w.offset = part.Raw.Offset
	}
	return parts, fmt.Sprintf("%s:%d", w.path, w.line)
}

// visit records a table header, or a key and its value under parent.
func (w *walker) visit(parent []string, n *unstable.Node) error {
	path, origin := w.key(n)
	if n.Kind == unstable.KeyValue {
		path = slices.Concat(parent, path)
	}
	switch {
	case len(w.entries) == maxEntries:
		return fmt.Errorf("%s: more than %d keys and tables; check that it is the right file", origin, maxEntries)
	case len(path) > maxNameParts:
		return fmt.Errorf("%s: tables nest more than %d deep; name one after a command, as in [publish]", origin, maxNameParts)
	case n.Kind == unstable.ArrayTable:
		return fmt.Errorf("%s: a command's table takes single brackets, as in [publish]", origin)
	case n.Kind == unstable.Table:
		w.table = path
		w.entries = append(w.entries, entry{setting: setting{origin: origin}, table: path})
		return nil
	}
	value := n.Value()
	if value.Kind == unstable.InlineTable {
		w.entries = append(w.entries, entry{setting: setting{origin: origin}, table: path})
		for it := value.Children(); it.Next(); {
			if err := w.visit(path, it.Node()); err != nil {
				return err
			}
		}
		return nil
	}
	s := setting{origin: origin}
	if value.Kind != unstable.Array {
		s.values = []string{string(value.Data)}
	}
	for it := value.Children(); it.Next(); {
		element := it.Node()
		if element.Kind == unstable.Array || element.Kind == unstable.InlineTable {
			return fmt.Errorf("%s: an array cannot hold arrays or tables; list plain values", origin)
		}
		s.values = append(s.values, string(element.Data))
	}
	last := len(path) - 1
	w.entries = append(w.entries, entry{setting: s, table: path[:last], key: path[last], isKey: true})
	return nil
}

// settingsFor returns, by flag, the most specific setting that applies to command.
func settingsFor(command string, entries []entry) map[string]setting {
	words := strings.Fields(command)
	settings := make(map[string]setting)
	for depth := range len(words) + 1 {
		for _, e := range entries {
			if e.isKey && slices.Equal(e.table, words[:depth]) {
				settings[e.key] = e.setting
			}
		}
	}
	return settings
}
