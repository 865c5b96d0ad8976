package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/dialogue"
)

// withDialogue gives a command --dialogue.
func (a *app) withDialogue(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&a.dialogue, "dialogue", false, "talk to the calling program in JSON Lines, and stop when it closes standard input")
	return cmd
}

// openDialogue starts the dialogue, if the flags that were read so far ask for one.
func (a *app) openDialogue() {
	if a.dialogue && a.caller == nil {
		a.ctx, a.caller = dialogue.Open(a.ctx, os.Stdin, os.Stdout)
	}
}

// told sends an event and reports true, if there is a dialogue. A caller that
// cannot hear it has hung up, which ends the command.
func told[T any](a *app, kind string, event T) bool {
	if a.caller != nil {
		_ = dialogue.Tell(a.caller, kind, event)
	}
	return a.caller != nil
}
