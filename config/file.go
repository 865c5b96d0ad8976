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
	// Decoding checks the whole document, such as for repeated keys. The syntax
	// tree then gives what decoding loses: lines, and values as they are written.
	var document map[string]any
	if err := toml.Unmarshal(text, &document); err != nil {
		origin := path
		if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := decodeErr.Position()
			origin = fmt.Sprintf("%s:%d", path, line)
		}
		return nil, fmt.Errorf(`%s: %w (a setting looks like: timeout = "30s")`, origin, err)
	}
	w := walker{path: path, line: 1}
	w.parser.Reset(text)
	var table []string
	for w.parser.NextExpression() {
		expr := w.parser.Expression()
		if expr.Kind == unstable.KeyValue {
			if err := w.keyValue(table, expr); err != nil {
				return nil, err
			}
			continue
		}
		var origin string
		table, origin = w.key(expr)
		if expr.Kind == unstable.ArrayTable {
			return nil, fmt.Errorf("%s: a command's table takes single brackets, as in [publish]", origin)
		}
		w.entries = append(w.entries, entry{setting: setting{origin: origin}, table: table})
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

// A walker collects entries from the syntax tree of a valid document.
type walker struct {
	path    string
	parser  unstable.Parser
	entries []entry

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

func (w *walker) keyValue(table []string, n *unstable.Node) error {
	parts, origin := w.key(n)
	path := slices.Concat(table, parts)
	value := n.Value()
	if value.Kind == unstable.InlineTable {
		w.entries = append(w.entries, entry{setting: setting{origin: origin}, table: path})
		for it := value.Children(); it.Next(); {
			if err := w.keyValue(path, it.Node()); err != nil {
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
