package table

import (
	"bytes"
	"encoding/json"
)

// eachMember visits the members of the object on l, in order. The decoder's own
// errors quote the input, so they are not passed on.
func eachMember(l line, visit func(key string, value json.RawMessage) error) error {
	dec := json.NewDecoder(bytes.NewReader(maskNonFinite(l.text)))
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
		end := int(dec.InputOffset())
		if err := visit(key, l.text[end-len(value):end]); err != nil {
			return err
		}
	}
	if _, err := dec.Token(); err != nil || len(bytes.TrimSpace(l.text[dec.InputOffset():])) > 0 {
		return notObject(l)
	}
	return nil
}

// maskNonFinite makes JSON of the NaN and Infinity that Python writes, by putting
// an empty array of the same length in the place of each. It does not change text.
func maskNonFinite(text []byte) []byte {
	if !bytes.Contains(text, []byte("NaN")) && !bytes.Contains(text, []byte("Infinity")) {
		return text
	}
	text = bytes.Clone(text)
	for i, quoted := 0, false; i < len(text); i++ {
		switch {
		case text[i] == '"':
			quoted = !quoted
		case quoted && text[i] == '\\':
			i++
		case !quoted:
			for _, word := range [...]string{"NaN", "Infinity", "-Infinity"} {
				if bytes.HasPrefix(text[i:], []byte(word)) {
					copy(text[i:i+len(word)], "[        ")
					text[i+len(word)-1] = ']'
				}
			}
		}
	}
	return text
}

func notObject(l line) error {
	return suggestf(optionFormat, "line %d is not one valid JSON object: JSON Lines has a whole object on each line "+
		"(jq -c '.[]' converts an array); if the file is in another format, name that", l.number)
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
