package linkage

import (
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/recipe"
)

// A built-in never changes once it is released: better rules are a new version.
//
//go:embed builtin
var builtins embed.FS

// Builtins names the built-in rules. Each also goes by NAME@VERSION.
func Builtins() []string { return []string{"person", "contact"} }

func builtin(name string) (text string, ok bool) {
	if slices.Contains(Builtins(), name) {
		name += "@1"
	}
	data, err := builtins.ReadFile("builtin/" + strings.Replace(name, "@", "-v", 1) + ".toml")
	return string(data), err == nil && strings.Contains(name, "@")
}

// Load returns the text of a built-in, or else of the file of that name, and
// its rules.
func Load(name string) (text string, _ *Rules, err error) {
	text, ok := builtin(name)
	if !ok {
		if text, err = readFile(name); err != nil {
			return "", nil, fault.Suggest(fault.Mark(fault.ErrInput, err), Option)
		}
	}
	r, err := parse(text)
	if err != nil {
		return "", nil, fault.Inputf("%s: %w", name, err)
	}
	return text, r, nil
}

func readFile(path string) (string, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%.200q is neither a file nor built-in rules, which are %s", path, strings.Join(Builtins(), " and "))
	} else if err != nil {
		return "", fmt.Errorf("reading the rules: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileBytes+1))
	if err != nil {
		return "", fmt.Errorf("reading the rules: %w", err)
	}
	return string(text), nil
}

// Parse takes the name of a built-in, or the text of a rules file.
func Parse(source string) (*Rules, error) {
	if text, ok := builtin(source); ok {
		source = text
	} else if !strings.ContainsAny(source, "=\n") {
		return nil, fault.Inputf("the rules %.80q are neither built in, as %s are, nor the text of a rules file", source, strings.Join(Builtins(), " and "))
	}
	r, err := parse(strings.TrimPrefix(source, "\ufeff"))
	if err != nil {
		return nil, fault.Inputf("the rules: %w", err)
	}
	return r, nil
}

// placed is a value of a file, and its line.
type placed[T string | int] struct {
	value T
	line  int
}

func onLine(line int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d: %w", line, err)
}

// document is what a file says, before names are looked up.
type document struct {
	parser    unstable.Parser
	threshold placed[int]
	steps     map[string]recipe.Steps
	rules     []writtenRule
	byPlace   bool // the rules name fields by their places
}

type writtenRule struct {
	line, weight int
	on           []placed[string]
}

func parse(text string) (*Rules, error) {
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("a rules file has at most %d KiB; check that it is the right file", maxFileBytes>>10)
	}
	// Decoding places a syntax error, and finds a repeated key. The syntax tree has the lines.
	if err := toml.Unmarshal([]byte(text), &map[string]any{}); err != nil {
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			err = onLine(line, err)
		}
		return nil, err
	}
	d := document{threshold: placed[int]{value: 1}, steps: map[string]recipe.Steps{}}
	var table []string
	for d.parser.Reset([]byte(text)); d.parser.NextExpression(); {
		var err error
		switch e := d.parser.Expression(); e.Kind {
		case unstable.KeyValue:
			err = d.assign(table, e)
		default:
			var line int
			switch table, line = d.key(e); {
			case e.Kind == unstable.ArrayTable && slices.Equal(table, []string{"rule"}):
				d.rules = append(d.rules, writtenRule{line: line, weight: 1})
			case e.Kind != unstable.Table || !slices.Equal(table, []string{"fields"}):
				err = onLine(line, errors.New("the only headings are [fields], and [[rule]] before each rule"))
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return d.compile()
}

func (d *document) line(n *unstable.Node) int { return d.parser.Shape(n.Raw).Start.Line }

func (d *document) key(e *unstable.Node) (path []string, line int) {
	for it := e.Key(); it.Next(); {
		path, line = append(path, string(it.Node().Data)), d.line(it.Node())
	}
	return path, line
}

func (d *document) assign(table []string, e *unstable.Node) error {
	key, line := d.key(e)
	path, value := slices.Concat(table, key), e.Value()
	is := func(names ...string) bool { return slices.Equal(path, names) }
	inRule := slices.Equal(table, []string{"rule"})
	var err error
	switch {
	case is("threshold"):
		d.threshold.line = line
		d.threshold.value, err = number(value, "threshold", maxRules*maxWeight)
	case is("rule", "weight") && inRule:
		d.rules[len(d.rules)-1].weight, err = number(value, "weight", maxWeight)
	case is("rule", "on") && inRule:
		d.rules[len(d.rules)-1].on, err = d.texts(value, `on is a list of fields, as in on = ["family", "born"]`)
	case path[len(path)-1] == "threshold" && value.Kind == unstable.Integer:
		err = errors.New("threshold must come first in the file, before any heading")
	case len(path) == 2 && path[0] == "fields":
		err = d.field(path[1], value)
	case is("fields") && value.Kind == unstable.InlineTable:
		return d.assignAll(path, value)
	case is("rule") && value.Kind == unstable.Array:
		for it := value.Children(); it.Next() && err == nil; {
			if it.Node().Kind != unstable.InlineTable {
				return onLine(line, errors.New("write [[rule]] before each rule"))
			}
			d.rules = append(d.rules, writtenRule{line: d.line(it.Node()), weight: 1})
			err = d.assignAll(path, it.Node())
		}
		return err
	default:
		err = fmt.Errorf("%.80q is no setting: there are threshold, [fields], and on and weight under [[rule]]", strings.Join(key, "."))
	}
	return onLine(line, err)
}

func (d *document) assignAll(table []string, inline *unstable.Node) (err error) {
	for it := inline.Children(); it.Next() && err == nil; {
		err = d.assign(table, it.Node())
	}
	return err
}

func number(value *unstable.Node, name string, most int) (int, error) {
	n, err := strconv.ParseInt(string(value.Data), 0, 32)
	if value.Kind != unstable.Integer || err != nil || n < 1 || int(n) > most {
		return 0, fmt.Errorf("%s is a whole number from 1 to %d", name, most)
	}
	return int(n), nil
}

// texts reads a string or a list of them.
func (d *document) texts(value *unstable.Node, otherwise string) (all []placed[string], _ error) {
	nodes := []*unstable.Node{value}
	if value.Kind == unstable.Array {
		nodes = nil
		for it := value.Children(); it.Next(); {
			nodes = append(nodes, it.Node())
		}
	}
	for _, n := range nodes {
		if n.Kind != unstable.String {
			return nil, errors.New(otherwise)
		}
		all = append(all, placed[string]{string(n.Data), d.line(n)})
	}
	return all, nil
}

func (d *document) field(name string, value *unstable.Node) error {
	lists, err := d.texts(value, `a field takes its normalisers, as in given = "name", or "" for none`)
	if err != nil {
		return err
	}
	var steps []string
	for _, list := range lists {
		steps = append(steps, list.value)
	}
	return d.addField(name, strings.Join(steps, ","))
}
