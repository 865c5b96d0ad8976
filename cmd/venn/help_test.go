package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		eachCommand(child, visit)
	}
}

var (
	invocation = regexp.MustCompile(`(?m)(?:^\s*|\| |<\()venn (.*)`)
	shellWord  = regexp.MustCompile(`'[^']*'|"[^"]*"|[^\s>)]+|[>)].*`)
)

// accepts checks a command line as far as that can be done without running it.
func accepts(t *testing.T, line string) *cobra.Command {
	var args []string
	for _, word := range shellWord.FindAllString(line, -1) {
		if !strings.ContainsAny(word[:1], ">)") {
			args = append(args, strings.Trim(word, `'"`))
		}
	}
	cmd, args, err := newApp(t.Context()).root().Find(args)
	check(t, err)
	if err = cmd.ParseFlags(args); err == nil {
		err = cmd.ValidateArgs(cmd.Flags().Args())
	}
	if err == nil {
		err = cmd.ValidateRequiredFlags()
	}
	if err != nil {
		t.Errorf("venn %s: %v", line, err)
	}
	return cmd
}

func TestEveryHelpHasAWorkingExample(t *testing.T) {
	eachCommand(newApp(t.Context()).root(), func(cmd *cobra.Command) {
		_, shown, _ := strings.Cut(cmd.UsageString(), "Examples:")
		examples := invocation.FindAllStringSubmatch(shown, -1)
		if len(examples) == 0 {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, example := range examples {
			if other := accepts(t, example[1]); !strings.HasPrefix(other.CommandPath(), cmd.CommandPath()) {
				t.Errorf("%s has an example of %s", cmd.CommandPath(), other.CommandPath())
			}
		}
	})
}

func TestReferenceFitsTheCommands(t *testing.T) {
	page, err := os.ReadFile("../../docs/cli.md")
	check(t, err)
	flags := map[string]bool{"help": true}
	root := newApp(t.Context()).root()
	for _, names := range knownFlags(root) {
		for _, name := range names {
			flags[name] = true
		}
	}
	for _, match := range regexp.MustCompile(`--([a-z][a-z-]*)`).FindAllStringSubmatch(string(page), -1) {
		if !flags[match[1]] {
			t.Errorf("no command has %s", match[0])
		}
	}
	eachCommand(root, func(cmd *cobra.Command) {
		if cmd.HasParent() && cmd.Parent().Name() != "completion" && !strings.Contains(string(page), "`"+commandName(cmd)) {
			t.Errorf("%s is not described", cmd.CommandPath())
		}
	})
}
