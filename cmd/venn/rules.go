package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/producer"
)

func (a *app) rules() *cobra.Command {
	cmd := command("rules NAME|FILE", "Print built-in linking rules for editing, or check a file of them", `
  venn rules person > rules.toml
  venn rules rules.toml`, cobra.ExactArgs(1), func(_ *cobra.Command, args []string) error {
		text, rules, err := linkage.Load(args[0])
		if err != nil {
			return err
		}
		a.notef("%s: %s", args[0], rules.Recipe())
		if !told(a, "rules", text) {
			_, err = fmt.Print(text)
		}
		return err
	})
	cmd.ValidArgs = linkage.Builtins()
	return cmd
}

// rulesFlag returns the function that gives the text of the rules, if there are any.
func rulesFlag(cmd *cobra.Command, usage string) func() (string, error) {
	name := cmd.Flags().String(string(linkage.Option), "", usage+": person, contact or a TOML `file`")
	return func() (text string, err error) {
		if *name != "" {
			text, _, err = linkage.Load(*name)
		}
		return text, err
	}
}

const (
	rulesUsage  = "link records that share no clean ID, by these rules"
	fieldsUsage = "`FIELD=COLUMN` pairs for the rules' fields, separated by commas; A+B joins two columns, and FIELD= says that the file lacks it"
)

// parseFields reads FIELD=[COLUMN[+COLUMN…]][,…], where a name with one of those
// signs is in double quotes.
func parseFields(lists ...string) (producer.Fields, error) {
	fields := producer.Fields{}
	unquote := func(name string) string {
		if name = strings.TrimSpace(name); len(name) > 1 && name[0] == '"' && name[len(name)-1] == '"' {
			return strings.ReplaceAll(name[1:len(name)-1], `""`, `"`)
		}
		return name
	}
	for _, list := range lists {
		for _, pair := range splitOutsideQuotes(list, ',') {
			field, columns, ok := strings.Cut(pair, "=")
			var names []string
			for _, name := range splitOutsideQuotes(columns, '+') {
				names = append(names, unquote(name))
			}
			if _, twice := fields[unquote(field)]; twice {
				return nil, fault.Inputf("--fields names %.80q twice", unquote(field))
			} else if !ok || slices.Contains(names, "") {
				return nil, fault.Suggest(fault.Inputf("%.80q is not a field and its column", pair), linkage.FieldsOption)
			}
			fields[unquote(field)] = names
		}
	}
	return fields, nil
}

func splitOutsideQuotes(text string, separator rune) (parts []string) {
	if strings.TrimSpace(text) == "" {
		return nil
	}
	start, quoted := 0, false
	for i, r := range text {
		if quoted = quoted != (r == '"'); r == separator && !quoted {
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return append(parts, text[start:])
}

// withRules has a source read the columns that the rules need, if there are rules.
func withRules(source files.Source, text string, fields producer.Fields) (files.Source, error) {
	if text == "" {
		return withFields(source, nil, fields)
	}
	rules, err := linkage.Parse(text)
	if err != nil {
		return source, err
	}
	if _, err := rules.Columns(fields); err != nil {
		return source, err
	}
	byName := producer.Fields{}
	for _, field := range rules.Fields {
		byName[field] = []string{field}
	}
	return withFields(source, byName, fields)
}

// withFields has a source read the columns of the usual fields, but for those
// that are given otherwise. Without rules there are no usual fields.
func withFields(source files.Source, usual, given producer.Fields) (files.Source, error) {
	switch {
	case usual == nil && len(given) > 0:
		return source, fault.Inputf("--fields needs linking rules, and the set has none; name an ID's columns with --id")
	case usual == nil:
		return source, nil
	case len(source.ID) > 0:
		return source, fault.Inputf("the set is linked by rules, which have fields and no ID; give --fields in place of --id")
	}
	source.Fields = maps.Clone(usual)
	maps.Copy(source.Fields, given)
	for _, field := range slices.Sorted(maps.Keys(source.Fields)) {
		for _, column := range source.Fields[field] {
			if !slices.Contains(source.ID, column) {
				source.ID = append(source.ID, column)
			}
		}
	}
	return source, nil
}
