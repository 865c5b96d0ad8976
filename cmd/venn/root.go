package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vennstream/venn/config"
)

func (a *app) root() *cobra.Command {
	var configFile, logLevel, logFormat string
	root := group("venn", "Private set intersection for parties that are never online together", `
  venn demo
  venn intersect a.csv b.csv --id email`,
		a.demo(), a.authority(), a.broker(), a.archive(), a.policy(), a.inspect(), a.relocate(), a.bench(), a.version())
	for _, cmd := range []*cobra.Command{
		a.intersect(), a.join(), a.grants(), a.approve(), a.refuse(), a.publish(), a.retract(), a.align(),
		a.aggregate(), a.results(), a.replay(), a.status(), a.rules(),
	} {
		root.AddCommand(a.withDialogue(cmd))
	}
	root.Long = `Venn finds the records that organisations share without showing anyone the rest.

Every flag can also be set as a variable (--pad-to is VENN_PAD_TO) or in the
--config file. A flag beats its variable, which beats the file.

Exit codes: 0 done, 1 failure or --wait ran out, 2 bad usage or input,
3 denied by policy or refused, 4 a tag or an invitation is already taken.`
	root.Version = buildVersion()
	root.SilenceErrors, root.SilenceUsage = true, true
	flags := root.PersistentFlags()
	flags.StringVar(&configFile, "config", "", "TOML `file` of flag values")
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print only data, warnings and errors")
	flags.StringVar(&logLevel, "log-level", "info", "`level` of a service's log: debug, info, warn or error")
	flags.StringVar(&logFormat, "log-format", "text", "`format` of a service's log: text or json")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) (err error) {
		if strings.HasPrefix(cmd.Name(), "__") { // a shell asking for completions
			return nil
		}
		cmd.Flags().Visit(func(f *pflag.Flag) { a.typed = append(a.typed, f.Name) })
		err = config.Apply(cmd.Flags(), config.Sources{
			Command: commandName(cmd), Known: knownFlags(root), Environ: os.Environ(),
			File: cmp.Or(configFile, os.Getenv("VENN_CONFIG")),
		})
		if err = cmp.Or(err, cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		if a.log, err = newLogger(logLevel, logFormat, a.quiet); err != nil {
			return err
		}
		slog.SetDefault(a.log)
		a.openDialogue()
		a.started = !cmd.HasSubCommands()
		return nil
	}
	adoptBuiltins(root)
	return root
}

// adoptBuiltins gives cobra's own commands examples, and makes them refuse what
// they do not know.
func adoptBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.Example = "  venn help authority grant"
	help.Args = func(_ *cobra.Command, args []string) error {
		cmd, rest, err := root.Find(args)
		if err == nil && len(rest) > 0 {
			err = unknownCommand(cmd, rest[0])
		}
		return err
	}
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	completion.Example, completion.Args, completion.RunE = "  source <(venn completion bash)", cobra.ArbitraryArgs, runGroup
	for _, shell := range completion.Commands() {
		shell.Example = fmt.Sprintf("  venn completion %s > venn.%[1]s", shell.Name())
	}
}

// command returns a leaf command. The example starts with a newline, to keep
// its lines aligned in the source.
func command(use, short, example string, args cobra.PositionalArgs, run func(*cobra.Command, []string) error) *cobra.Command {
	checkArgs := func(cmd *cobra.Command, given []string) error {
		if args(cmd, given) == nil {
			return nil
		}
		return fmt.Errorf("expected `%s`, and got %d argument(s)", cmd.UseLine(), len(given))
	}
	return &cobra.Command{Use: use, Short: short, Example: strings.TrimPrefix(example, "\n"), Args: checkArgs, RunE: run}
}

// group returns a command that only holds others.
func group(use, short, example string, commands ...*cobra.Command) *cobra.Command {
	cmd := command(use, short, example, cobra.ArbitraryArgs, runGroup)
	cmd.SuggestionsMinimumDistance = 2
	cmd.AddCommand(commands...)
	return cmd
}

func runGroup(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	return unknownCommand(cmd, args[0])
}

func unknownCommand(parent *cobra.Command, name string) error {
	if near := parent.SuggestionsFor(name); len(near) > 0 {
		return fmt.Errorf("unknown command %q; did you mean %s?", name, near[0])
	}
	return fmt.Errorf("unknown command %q", name)
}

func require(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(flag))
	}
}

func commandName(cmd *cobra.Command) string {
	return strings.TrimSpace(strings.TrimPrefix(cmd.CommandPath(), cmd.Root().Name()))
}

func knownFlags(root *cobra.Command) map[string][]string {
	known := map[string][]string{}
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() {
			add := func(f *pflag.Flag) { known[commandName(cmd)] = append(known[commandName(cmd)], f.Name) }
			cmd.LocalFlags().VisitAll(add)
			cmd.InheritedFlags().VisitAll(add)
		}
		for _, child := range cmd.Commands() {
			walk(child)
		}
	}
	walk(root)
	return known
}

func newLogger(level, format string, quiet bool) (*slog.Logger, error) {
	var l slog.Level
	if l.UnmarshalText([]byte(level)) != nil {
		return nil, fmt.Errorf("--log-level is debug, info, warn or error, not %q", level)
	}
	if quiet {
		l = max(l, slog.LevelWarn)
	}
	switch opts := (&slog.HandlerOptions{Level: l}); format {
	case "text":
		return slog.New(slog.NewTextHandler(os.Stderr, opts)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(os.Stderr, opts)), nil
	}
	return nil, fmt.Errorf("--log-format is text or json, not %q", format)
}
