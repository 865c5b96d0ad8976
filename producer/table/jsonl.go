package table

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// A stream cannot be read twice, so its columns are the keys of this much of it.
const (
	jsonlStreamLines = 100_000
	jsonlStreamBytes = 16 << 20
)

// openJSONL reads JSON Lines. The columns are the keys in order of first use,
// which for a file takes a pass of its own.
func (r *Reader) openJSONL(src *lines, file *io.SectionReader) error {
	r.info.Format = formatJSONL
	var survey *lines
	if file == nil {
		survey = replay(src.lookAhead(jsonlStreamLines, jsonlStreamBytes))
	} else {
		data, err := r.unpack(file)
		if err != nil {
			return err
		}
		if survey, err = r.newLines(data); err != nil {
			return err
		}
	}
	index, err := r.surveyKeys(survey)
	if err != nil {
		return err
	}
	if len(r.columns) == 0 {
		return fmt.Errorf("line %d and the objects after it have no keys; each line must be like {\"id\": \"7\"}", src.ahead[0].number)
	}
	setOn := make([]int, len(r.columns)) // the last line that had each key
	r.next = func() (Row, error) {
		l, err := src.nextFilled()
		if err != nil {
			return Row{}, err
		}
		row := Row{Line: l.number, Cells: make([]string, len(r.columns))}
		return row, eachMember(l, func(key string, value json.RawMessage) error {
			i, ok := index[key]
			if !ok {
				r.warnings.addf("line %d has a key that the start of the stream lacks, so its values are left out; "+
					"give the file's path to read every key", l.number)
				return nil
			}
			if setOn[i] == l.number {
				return fmt.Errorf("line %d has the key %.80q twice; remove one", l.number, key)
			}
			setOn[i] = l.number
			if row.Cells[i], err = jsonText(value); strings.ContainsRune(row.Cells[i], utf8.RuneError) {
				r.warnings.addf(lostLetters, l.number)
			}
			return err
		})
	}
	return src.failed()
}

// surveyKeys sets the columns, and returns the index of each.
func (r *Reader) surveyKeys(src *lines) (map[string]int, error) {
	index, size := map[string]int{}, 0
	for {
		l, err := src.nextFilled()
		if atEnd(err) {
			return index, nil
		} else if err != nil {
			return nil, err
		}
		err = eachMember(l, func(key string, _ json.RawMessage) error {
			if _, ok := index[key]; ok {
				return nil
			}
			index[key] = len(r.columns)
			r.columns = append(r.columns, key)
			if size += len(key); size > MaxRecordBytes || len(r.columns) > MaxColumns {
				return fmt.Errorf("line %d: the keys so far are over the limit of %d columns or %s; keys must be column names, not data",
					l.number, MaxColumns, byteSize(MaxRecordBytes))
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
}

// eachMember visits the members of the object on l, in order. The decoder's own
// errors quote the input, so they are not passed on.
func eachMember(l line, visit func(key string, value json.RawMessage) error) error {
	dec := json.NewDecoder(bytes.NewReader(l.text))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') {
		return notObject(l)
	}
	var value json.RawMessage
	for dec.More() {
		token, err := dec.Token()
		key, ok := token.(string)
		if err != nil || !ok || dec.Decode(&value) != nil {
			return notObject(l)
		}
		if err := visit(key, value); err != nil {
			return err
		}
	}
	if _, err := dec.Token(); err != nil || len(bytes.TrimSpace(l.text[dec.InputOffset():])) > 0 {
		return notObject(l)
	}
	return nil
}

func notObject(l line) error {
	return fmt.Errorf("line %d is not one valid JSON object: JSON Lines has a whole object on each line "+
		"(jq -c '.[]' converts an array); for another format pass --input-format", l.number)
}

// jsonText returns a string's content, nothing for null, and the source text of
// any other value, so that no number passes through a float.
func jsonText(value json.RawMessage) (string, error) {
	switch {
	case value[0] == 'n':
		return "", nil
	case value[0] != '"':
		return string(value), nil
	case bytes.IndexByte(value, '\\') < 0:
		return string(value[1 : len(value)-1]), nil
	}
	var s string
	err := json.Unmarshal(value, &s)
	return s, err
}
