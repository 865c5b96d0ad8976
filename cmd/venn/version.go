package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/crypto/speed"
)

// version is set by the release build, with -ldflags "-X main.version=...".
var version string

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

func (a *app) version() *cobra.Command {
	return command("version", "Print the version and the curve kernel in use", `
  venn version`, cobra.NoArgs, func(*cobra.Command, []string) error {
		_, err := fmt.Printf("venn %s %s %s/%s kernel %s\n", buildVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH, speed.Kernel())
		return err
	})
}
