package files

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/vennstream/venn/producer/table"
)

var (
	// readOnlyPacking matches the extensions of compression that is not written.
	readOnlyPacking = regexp.MustCompile(`(?i)\.(zip|zstd?|bz2)$`)
	xlsxSuffix      = regexp.MustCompile(`(?i)\.xlsx(\.gz)?$`)
	// partName matches the names that Spark, Hive, Arrow, Dask and Beam give to parts.
	partName = regexp.MustCompile(`^part[-.]([mr]-)?\d+|^\d{6}_\d+|-\d{5}-of-\d{5}`)
)

// AlignedName is the name of the file for the input's aligned rows, in the given
// format or by default its own. A file keeps its name, without an extension that
// cannot be written. A workbook, a folder or a zip archive gets the format's.
func (in *Input) AlignedName(format string) string {
	path, err := filepath.Abs(in.Path) // "." has a name too
	if err != nil {
		path = in.Path
	}
	name, info := filepath.Base(path), in.Info()
	name = cmp.Or(readOnlyPacking.ReplaceAllString(name, ""), "table")
	if xlsxSuffix.MatchString(name) {
		return xlsxSuffix.ReplaceAllString(name, "."+cmp.Or(format, "csv"))
	}
	if info.Parts == 0 && info.Compression != "zip" {
		return name
	}
	want := "." + cmp.Or(format, map[string]string{"list": "txt", "xlsx": "csv"}[info.Format], info.Format)
	if ext := filepath.Ext(name); table.FormatOf(name) != "" || strings.EqualFold(ext, ".txt") {
		name = strings.TrimSuffix(name, ext)
	}
	return name + want
}

// PartWarnings warns of sources that seem to be parts of one table, as they are
// when a shell expands folder/*. Intersecting those finds next to nothing.
func PartWarnings(sources []Source) (warnings []string) {
	parts := map[string][]string{}
	for _, s := range sources {
		dir, name := filepath.Dir(s.Path), filepath.Base(s.Path)
		if info, err := os.Stat(s.Path); s.Path == Stdin || err != nil || info.IsDir() && !strings.Contains(name, "=") {
			continue
		}
		_, err := os.Stat(filepath.Join(dir, "_SUCCESS"))
		if err != nil && !partName.MatchString(name) || slices.Contains(parts[dir], name) {
			continue
		}
		if parts[dir] = append(parts[dir], name); len(parts[dir]) == 2 {
			warnings = append(warnings, fmt.Sprintf("%s and %s look like parts of one table, but each is read as a party of its own; "+
				"to read them as one, give the folder %s", filepath.Join(dir, parts[dir][0]), s.Path, dir))
		}
	}
	return warnings
}
