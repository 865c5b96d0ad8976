package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// maxNameRunes is how much of an unknown name is compared and shown.
const maxNameRunes = 64

// A schema maps each table's dotted name to the keys it may hold: the flags of
// the commands at or under it. The top level has the empty name.
type schema map[string][]string

func newSchema(known map[string][]string) schema {
	s := make(schema)
	for command, flags := range known {
		words := strings.Fields(command)
		for depth := range len(words) + 1 {
			table := strings.Join(words[:depth], ".")
			s[table] = append(s[table], flags...)
		}
	}
	return s
}

// check returns an error for the first entry that no command would read.
func (s schema) check(entries []entry) error {
	for _, e := range entries {
		table := tableName(e.table)
		keys, ok := s[table]
		switch {
		case !ok:
			return fmt.Errorf("%s: unknown table [%.*s]%s", e.origin, maxNameRunes, table,
				suggest(table, slices.Collect(maps.Keys(s)), "[%s]"))
		case e.isKey && !slices.Contains(keys, e.key):
			where := ""
			if table != "" {
				where = " in [" + table + "]"
			}
			hint := suggest(e.key, keys, "%q")
			if slices.Contains(s[""], e.key) {
				hint = "; it belongs to another command, so move it to that table or above the first table"
			}
			return fmt.Errorf("%s: unknown key %.*q%s%s", e.origin, maxNameRunes, e.key, where, hint)
		}
	}
	return nil
}

// tableName joins the parts of a table's name, quoting those that TOML does.
func tableName(parts []string) string {
	const bare = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
	written := slices.Clone(parts)
	for i, part := range parts {
		if part == "" || strings.Trim(part, bare) != "" {
			written[i] = fmt.Sprintf("%q", part)
		}
	}
	return strings.Join(written, ".")
}

// suggest returns the end of a message that names the known name nearest to name.
func suggest(name string, known []string, format string) string {
	name = strings.ToLower(fmt.Sprintf("%.*s", maxNameRunes, name))
	nearest, least := "", 0
	for _, candidate := range slices.Sorted(slices.Values(known)) {
		distance := editDistance(name, candidate)
		if strings.HasSuffix(candidate, "."+name) {
			distance = 0 // [grant] for [authority.grant]
		}
		if nearest == "" || distance < least {
			nearest, least = candidate, distance
		}
	}
	if nearest == "" {
		return "; remove it"
	}
	return "; the nearest known name is " + fmt.Sprintf(format, nearest)
}

// editDistance returns the Levenshtein distance between a and b, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
