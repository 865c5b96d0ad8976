package table

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// A stream cannot be read twice, so its columns are the keys of this much of it.
const (
	jsonlStreamLines = 100_000
	jsonlStreamBytes = 16 << 20
)

// jsonKeys are the columns of JSON Lines: the keys in order of first use, and
// then the fields of nested objects that were asked for.
type jsonKeys struct {
	names []string
	index map[string]int // of a key in names
	size  int            // of all names
	// nested gives the place in names of a field such as user.id, and parents
	// holds the objects on the way to those.
	nested  map[string]int
	parents map[string]bool
	settled bool
}

func newJSONKeys() *jsonKeys {
	return &jsonKeys{index: map[string]int{}, nested: map[string]int{}, parents: map[string]bool{}}
}

// openJSONL reads JSON Lines. Finding the columns of a file takes a pass of its own.
func (r *Reader) openJSONL(src *lines, in input) error {
	r.info.Format = formatJSONL
	alone := r.keys == nil
	if alone {
		r.keys = newJSONKeys()
	}
	if !r.keys.settled {
		if err := r.surveyKeys(src, in); err != nil {
			return err
		}
	}
	if alone {
		if r.keys.settle(r.opts.Columns); len(r.keys.names) == 0 {
			return fmt.Errorf("line %d and the objects after it have no keys; each line must be like {\"id\": \"7\"}", src.ahead[0].number)
		}
	}
	r.columns = r.keys.names
	setOn := make([]int, len(r.columns)) // the last line that had each key
	r.next = func() (Row, error) {
		l, err := src.nextFilled()
		if err != nil {
			return Row{}, err
		}
		return r.jsonRow(l, setOn)
	}
	return src.failed()
}

func (r *Reader) jsonRow(l line, setOn []int) (Row, error) {
	row := Row{Line: l.number, Cells: make([]string, len(r.columns))}
	if r.copying == asStored {
		row.Copy = []string{string(l.text) + l.end}
	}
	return row, r.keys.walk(l, "", func(name string, value json.RawMessage, top bool) (err error) {
		i, ok := r.keys.index[name]
		if !top {
			if i, ok = r.keys.nested[name]; !ok {
				return nil
			}
		}
		switch {
		case !ok && r.copying == asStored: // it stays in its line
			return nil
		case !ok:
			r.warnings.addf("line %d has a key that the start of the stream lacks, so its values are left out; "+
				"give the file's path to read every key", l.number)
			return nil
		case setOn[i] == l.number:
			return fmt.Errorf("line %d has the key %.80q twice; remove one", l.number, name)
		}
		setOn[i] = l.number
		if row.Cells[i], err = jsonText(value); strings.ContainsRune(row.Cells[i], utf8.RuneError) {
			r.warnings.suggestf(optionEncoding, lostLetters, l.number)
		}
		return err
	})
}

// walk visits the members of the object on l and, after each that is among the
// parents, the members of that.
func (k *jsonKeys) walk(l line, prefix string, visit func(name string, value json.RawMessage, top bool) error) error {
	return eachMember(l, func(key string, value json.RawMessage) error {
		name := prefix + key
		if err := visit(name, value, prefix == ""); err != nil || value[0] != '{' || !k.parents[name] {
			return err
		}
		return k.walk(line{number: l.number, text: value}, name+".", visit)
	})
}

func (r *Reader) surveyKeys(src *lines, in input) error {
	if in.again == nil {
		return r.keys.survey(replay(src.lookAhead(jsonlStreamLines, jsonlStreamBytes)), r.opts.Columns)
	}
	data, err := in.again()
	if err == nil {
		src, err = r.newLines(data)
	}
	if err != nil {
		return err
	}
	return r.keys.survey(src, r.opts.Columns)
}

// survey adds the keys of src, and notes the nested fields that may be asked for.
func (k *jsonKeys) survey(src *lines, asked []string) error {
	dotted := slices.DeleteFunc(foldAll(asked), func(name string) bool { return !strings.Contains(name, ".") })
	for {
		l, err := src.nextFilled()
		if atEnd(err) {
			return nil
		} else if err != nil {
			return err
		}
		err = k.walk(l, "", func(name string, value json.RawMessage, top bool) error {
			if _, known := k.index[name]; top && !known {
				k.index[name], k.names, k.size = len(k.names), append(k.names, name), k.size+len(name)
			}
			if len(dotted) > 0 {
				k.noteNested(name, value[0] == '{', top, dotted)
			}
			if k.size > MaxRecordBytes || len(k.names)+len(k.nested)+len(k.parents) > MaxColumns {
				return fmt.Errorf("line %d: the keys so far are over the limit of %d columns or %s; keys must be column names, not data",
					l.number, MaxColumns, byteSize(MaxRecordBytes))
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}

func (k *jsonKeys) noteNested(name string, object, top bool, asked []string) {
	if object && !k.parents[name] {
		prefix := fold(name) + "."
		if slices.ContainsFunc(asked, func(a string) bool { return strings.HasPrefix(a, prefix) }) {
			k.parents[name] = true
		}
	}
	if _, known := k.nested[name]; !top && !known && slices.Contains(asked, fold(name)) {
		k.nested[name] = 0
	}
}

// settle ends the survey. A nested field becomes a column unless a key has the
// name that was asked for.
func (k *jsonKeys) settle(asked []string) {
	keys, found := k.names, slices.Sorted(maps.Keys(k.nested))
	clear(k.nested)
	for _, name := range asked {
		for _, i := range match(found, name) {
			if _, added := k.nested[found[i]]; !added && len(match(keys, name)) == 0 {
				k.nested[found[i]], k.names = len(k.names), append(k.names, found[i])
			}
		}
	}
	k.settled = true
}
