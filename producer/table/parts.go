package table

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"
)

// part is one file of a folder.
type part struct {
	name string // within the folder
	// keys and values come from the key=value subfolders that it is in.
	keys, values []string
}

func inPart(name string, err error) error { return fmt.Errorf("part %.200q: %w", name, err) }

// tableLogs mark folders that keep deleted and replaced rows among their files.
var tableLogs = map[string]string{"_delta_log": "Delta Lake", ".hoodie": "Hudi"}

// listing finds the parts of a folder, in the order of their names.
type listing struct {
	root     string
	parts    []part
	entries  int
	warnings *warnings
}

func (l *listing) add(dir part) error {
	entries, err := os.ReadDir(filepath.Join(l.root, dir.name))
	if err != nil {
		return withoutPath(dir.name, err)
	}
	if l.entries += len(entries); l.entries > MaxParts {
		return fmt.Errorf("the folder has more than the limit of %d files; write the table in fewer parts", MaxParts)
	}
	for _, entry := range entries {
		switch name := entry.Name(); {
		case tableLogs[name] != "":
			return fmt.Errorf("the folder is a %s table, whose files also hold deleted rows; export it as plain Parquet", tableLogs[name])
		case name == "_temporary":
			l.warnings.addf("the folder holds _temporary, so the job that writes it may not have finished")
		case name[0] == '.' || name[0] == '_' && !strings.Contains(name, "="):
		default:
			if err := l.addEntry(dir, name); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *listing) addEntry(dir part, name string) error {
	const hiveNull = "__HIVE_DEFAULT_PARTITION__"
	p := part{filepath.Join(dir.name, name), dir.keys, dir.values}
	stat, err := os.Stat(filepath.Join(l.root, p.name))
	switch {
	case err != nil:
		return withoutPath(p.name, err)
	case stat.Mode().IsRegular():
		if stat.Size() > 0 {
			l.parts = append(l.parts, p)
		}
		return nil
	case !stat.IsDir():
		return inPart(p.name, errors.New("it is not a regular file"))
	}
	key, value, ok := strings.Cut(name, "=")
	if key, value = unescapePath(key), unescapePath(value); value == hiveNull {
		value = ""
	}
	// A key that comes again would also be a loop of links.
	if !ok || key == "" || slices.Contains(p.keys, key) || !utf8.ValidString(key+"="+value) {
		return fmt.Errorf("the subfolder %.200q is not named key=value with a key of its own; give the folder that holds the parts", p.name)
	}
	p.keys, p.values = append(slices.Clip(p.keys), key), append(slices.Clip(p.values), value)
	return l.add(p)
}

func unescapePath(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}

// withoutPath blames a part, so that its fault does not pass for the folder's.
func withoutPath(name string, err error) error {
	if name == "" {
		return err
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return inPart(name, err)
}
