package config_test

import (
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/spf13/pflag"

	"github.com/vennstream/venn/config"
)

var known = map[string][]string{
	"publish":         {"url", "round", "attr", "id", "pad-to", "match-only", "memory", "timeout"},
	"authority grant": {"url", "dir", "until"},
	"authority list":  {"dir"},
	"demo":            nil,
}

// An invocation is one run of a command with its three sources.
type invocation struct {
	command string // "publish" if empty
	args    []string
	environ []string
	file    string
}

// run returns the flags that end up Changed, with their values.
func (in invocation) run(t *testing.T) (map[string]string, error) {
	t.Helper()
	flags := pflag.NewFlagSet("venn", pflag.ContinueOnError)
	for _, name := range []string{"url", "round", "dir", "until"} {
		flags.String(name, "default", "")
	}
	flags.StringArray("attr", []string{"default"}, "")
	flags.StringSlice("id", nil, "")
	flags.Int("pad-to", 0, "")
	flags.Bool("match-only", false, "")
	flags.Var(new(config.Bytes), "memory", "")
	flags.Var(new(config.Duration), "timeout", "")
	if err := flags.Parse(in.args); err != nil {
		t.Fatal(err)
	}
	src := config.Sources{Command: in.command, Known: known, Environ: in.environ}
	if src.Command == "" {
		src.Command = "publish"
	}
	if in.file != "" {
		src.File = filepath.Join(t.TempDir(), "venn.toml")
		if err := os.WriteFile(src.File, []byte(in.file), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	err := config.Apply(flags, src)
	changed := make(map[string]string)
	flags.VisitAll(func(f *pflag.Flag) {
		if list, ok := f.Value.(pflag.SliceValue); ok && f.Changed {
			changed[f.Name] = strings.Join(list.GetSlice(), "|")
		} else if f.Changed {
			changed[f.Name] = f.Value.String()
		}
	})
	return changed, err
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func TestApply(t *testing.T) {
	type values = map[string]string
	const layered = "dir = 'top'\n[authority.grant]\ndir = 'command'\n[authority]\ndir = 'group'\n"
	const windows = "\ufeff# rounds\r\n[publish]\r\nround = 'été'\r\n"
	for name, c := range map[string]struct {
		in   invocation
		want values
	}{
		"no source": {invocation{}, nil},
		"flag, variable, file": {invocation{
			args:    []string{"--url=flag"},
			environ: []string{"VENN_URL=variable", "VENN_ROUND=variable"},
			file:    "url = 'file'\nround = 'file'\npad-to = 1_000",
		}, values{"url": "flag", "round": "variable", "pad-to": "1000"}},
		"false beats true": {invocation{environ: []string{"VENN_MATCH_ONLY=false"}, file: "match-only = true"}, values{"match-only": "false"}},
		"ignored variables": {invocation{
			environ: []string{"VENN_URL=", "VENN_ATTR=\n", "VENN_SERVICE_HOST=x", "VENN_ROUND_X=y", "VENN_PAD_TO"},
			file:    "url = 'file'",
		}, values{"url": "file"}},
		"command's table": {invocation{command: "authority grant", file: layered}, values{"dir": "command"}},
		"group's table":   {invocation{command: "authority list", file: layered}, values{"dir": "group"}},
		"other's table":   {invocation{file: "[authority.grant]\nurl = 'x'\n[demo]"}, nil},
		"dotted and inline": {invocation{command: "authority grant", file: "authority.grant = {dir = 'd', until = 2027-06-30}"},
			values{"dir": "d", "until": "2027-06-30"}},
		"values as written": {invocation{file: "round = 1.10\nmatch-only = true\nmemory = 2048\ntimeout = \"2\\u0064\""},
			values{"round": "1.10", "match-only": "true", "memory": "2KiB", "timeout": "2d"}},
		"arrays": {invocation{file: "attr = [\n'a,b', # note\n7]\nid = 'x,y'\nurl = ['one']"},
			values{"attr": "a,b|7", "id": "x|y", "url": "one"}},
		"empty array":        {invocation{file: "attr = ['a']\n[publish]\nattr = []"}, values{"attr": ""}},
		"lines":              {invocation{environ: []string{"VENN_ATTR=a=1, b\r\n\nc\n"}, file: "attr = ['d']"}, values{"attr": "a=1, b|c"}},
		"lists do not merge": {invocation{args: []string{"--attr=a"}, environ: []string{"VENN_ATTR=b"}}, values{"attr": "a"}},
		"BOM and CRLF":       {invocation{file: windows}, values{"round": "été"}},
		"UTF-16LE":           {invocation{file: inUTF16(binary.LittleEndian, windows)}, values{"round": "été"}},
		"UTF-16BE":           {invocation{file: inUTF16(binary.BigEndian, windows)}, values{"round": "été"}},
		"largest file":       {invocation{file: strings.Repeat("#", config.MaxFileBytes)}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := c.in.run(t); err != nil || !maps.Equal(got, c.want) {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestApplyRefusesBadFiles(t *testing.T) {
	for file, want := range map[string]string{
		"\n\npad_to = 1":                      `venn.toml:3: unknown key "pad_to"; the nearest known name is "pad-to"`,
		"url\u00a0= 'x'":                      "venn.toml:1: this line has a no-break space",
		"URL = 'x'":                           `nearest known name is "url"`,
		"'' = 1":                              `unknown key ""`,
		"[authority.grant]\r\nuntl = 1":       `venn.toml:2: unknown key "untl" in [authority.grant]; the nearest known name is "until"`,
		"[authority.list]\nurl = 'x'":         "belongs to another command",
		"[demo]\nx = 1":                       "in [demo]; remove it",
		"# c\n[pubish]":                       "venn.toml:2: unknown table [pubish]; the nearest known name is [publish]",
		"[grant]":                             "nearest known name is [authority.grant]",
		`["authority grant"]`:                 "nearest known name is [authority.grant]",
		`["authority.grant"]`:                 `unknown table ["authority.grant"]`,
		`[""]`:                                `unknown table [""]`,
		`["\u001b"]`:                          `unknown table ["\x1b"]`,
		"url = {}":                            "unknown table [url]",
		"publish = {rond = 1}":                `unknown key "rond" in [publish]`,
		"[[publish]]":                         "single brackets",
		"attr = [['a']]":                      "list plain values",
		"url = ['a', 'b']":                    "venn.toml:1: --url takes one value",
		"url = []":                            "takes one value",
		"url = 'a'\nurl = 'b'":                "venn.toml:2: ",
		"\ntimeout = 30s":                     "venn.toml:2: ",
		"\ntimeout = 30":                      "venn.toml:2: bad value for --timeout: expected a duration",
		"round = '\xff'":                      "venn.toml:1: ",
		"\ufeffround = '\xff'":                "venn.toml:1: ",
		inUTF16(binary.LittleEndian, "a = 1"): "save it as UTF-8",

		strings.Repeat("#", config.MaxFileBytes+1): "larger than 512KiB",
		"attr = " + strings.Repeat("[", 100_000):   "venn.toml:1: ",
		strings.Repeat("k = 1\n", 50_000):          "venn.toml:2049: more than 2048 keys",
		strings.Repeat("k.", 50_000) + "k = 1":     "nest more than 8",
		strings.Repeat("k", 100_000) + " = 1":      "unknown key",
	} {
		_, err := invocation{file: file}.run(t)
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 500 {
			t.Errorf("%.40q: got %.600v, want %q", file, err, want)
		}
	}
}

func TestApplyNamesBadVariablesWithoutTheirValues(t *testing.T) {
	_, err := invocation{environ: []string{"VENN_PAD_TO=hunter2", "VENN_MATCH_ONLY=hunter2"}}.run(t)
	const want = "VENN_MATCH_ONLY: bad value for --match-only: invalid syntax; expected true or false\n" +
		"VENN_PAD_TO: bad value for --pad-to: invalid syntax; expected a number of type int"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

func TestApplyRefusesUnreadableFiles(t *testing.T) {
	for _, path := range []string{t.TempDir(), filepath.Join(t.TempDir(), "missing.toml")} {
		err := config.Apply(new(pflag.FlagSet), config.Sources{File: path})
		if err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
