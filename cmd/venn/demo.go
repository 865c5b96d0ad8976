package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/demo"
)

func (a *app) demo() *cobra.Command {
	return command("demo", "Show the whole story on generated data", `
  venn demo`, cobra.NoArgs, func(*cobra.Command, []string) error { return demo.Run(a.ctx, os.Stdout) })
}
