// Package config fills command-line flags from VENN_ variables and a TOML file,
// and holds the settings and flag types that several commands share.
//
// A flag beats its variable, which beats the file. In the file a key is a flag's
// name. At the top level it applies to every command that has the flag, and in a
// table to that command or group of commands; the most specific one wins.
//
//	url = "tls://broker.example:4222"
//
//	[publish]
//	attr = ["year:2024", "site:a"]
//
//	[authority]
//	dir = "ta"
//
//	[authority.grant]
//	until = 2027-06-30
package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// Sources says where [Apply] finds the flags missing from the command line.
type Sources struct {
	// Command is the running command, such as "authority grant".
	Command string
	// Known maps every command to the names of its flags, inherited ones
	// included. The whole file is checked against it.
	Known map[string][]string
	// File is the path of the TOML file, or empty for none.
	File string
	// Environ holds the variables, in the form of [os.Environ].
	Environ []string
}

// A setting is what one source says about one flag.
type setting struct {
	origin string   // the variable, or the file and line
	values []string // each as it would be typed after the flag
}

// Apply sets each flag that the command line left out from its variable, or else
// from the file, and marks it as Changed. The variable for --pad-to is
// VENN_PAD_TO; empty and unknown variables are ignored. A repeatable flag takes
// an array from the file and one value a line from a variable.
//
// The file may be UTF-8, or UTF-16 with a byte order mark, of at most
// [MaxFileBytes]. An unknown key or table is an error, whichever command it is under.
func Apply(flags *pflag.FlagSet, src Sources) error {
	var fromFile map[string]setting
	if src.File != "" {
		entries, err := readEntries(src.File)
		if err != nil {
			return err
		}
		if err := newSchema(src.Known).check(entries); err != nil {
			return err
		}
		fromFile = settingsFor(src.Command, entries)
	}
	var errs []error
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Changed {
			return
		}
		s, ok := fromVariable(f, src.Environ)
		if !ok {
			s, ok = fromFile[f.Name]
		}
		if ok {
			errs = append(errs, s.apply(flags, f))
		}
	})
	return errors.Join(errs...)
}

func fromVariable(f *pflag.Flag, environ []string) (setting, bool) {
	name := "VENN_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
	var text string
	for _, variable := range environ {
		if value, ok := strings.CutPrefix(variable, name+"="); ok {
			text = value
		}
	}
	if _, repeatable := f.Value.(pflag.SliceValue); !repeatable {
		return setting{name, []string{text}}, text != ""
	}
	s := setting{origin: name}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			s.values = append(s.values, line)
		}
	}
	return s, len(s.values) > 0
}

func (s setting) apply(flags *pflag.FlagSet, f *pflag.Flag) error {
	list, repeatable := f.Value.(pflag.SliceValue)
	if !repeatable && len(s.values) != 1 {
		return fmt.Errorf("%s: --%s takes one value in this command, not a list of %d", s.origin, f.Name, len(s.values))
	}
	if len(s.values) == 0 {
		f.Changed = true
		return s.invalid(f, list.Replace(nil))
	}
	for _, value := range s.values {
		if err := flags.Set(f.Name, value); err != nil {
			return s.invalid(f, err)
		}
	}
	return nil
}

// invalid rewords a flag's refusal to name the source. It returns nil for nil.
func (s setting) invalid(f *pflag.Flag, err error) error {
	if err == nil {
		return nil
	}
	// pflag's wrapper repeats the value, which may be a secret.
	if wrapper, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		err = wrapper.Unwrap()
	}
	if number, ok := errors.AsType[*strconv.NumError](err); ok {
		want := "a number of type " + f.Value.Type()
		if number.Func == "ParseBool" {
			want = "true or false"
		}
		err = fmt.Errorf("%w; expected %s", number.Err, want)
	}
	return fmt.Errorf("%s: bad value for --%s: %w", s.origin, f.Name, err)
}
