package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/keyauthority"
)

func (a *app) relocate() *cobra.Command {
	cmd := command("relocate KEY", "Point a key file or an invitation at the broker's new address", `
  venn relocate clinic.key --url wss://venn.example.org
  venn relocate study.key --url tls://venn.example.org:4222 --tls-ca ca.pem`, cobra.ExactArgs(1), nil)
	location := locationFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		to, err := location()
		if err != nil {
			return err
		}
		f, err := keyfile.Relocate(args[0], to)
		if err == nil {
			a.notef("%s now points to %s. Restart any service that uses it", args[0], describeLocation(f))
		}
		return err
	}
	return cmd
}

func (a *app) authorityRelocate() *cobra.Command {
	cmd := command("relocate", "Give the broker's new address to the folder and to later invitations", `
  venn authority relocate --dir ta --url wss://venn.example.org --drop-ca`, cobra.NoArgs, nil)
	location := locationFlags(cmd)
	a.withAuthority(cmd, func(ta *keyauthority.Authority, _ []string) error {
		to, err := location()
		if err != nil {
			return err
		}
		if err := ta.Relocate(keyauthority.RelocateOptions(to)); err != nil {
			return err
		}
		f, err := keyfile.Read(ta.BrokerKey())
		if err == nil {
			a.notef("%s and all later keys and invitations point to %s. Each party runs `venn relocate` on its own",
				ta.BrokerKey(), describeLocation(f))
		}
		return err
	})
	return cmd
}

func locationFlags(cmd *cobra.Command) func() (keyfile.Location, error) {
	var to keyfile.Location
	f := cmd.Flags()
	f.StringVar(&to.URL, "url", "", "the broker's new `URL`s, separated by commas")
	caFile := f.String("tls-ca", "", "PEM `file` of the CA that certifies the broker there; the present one by default")
	f.BoolVar(&to.DropCA, "drop-ca", false, "forget the present CA, and trust those of the system")
	cmd.MarkFlagsMutuallyExclusive("tls-ca", "drop-ca")
	require(cmd, "url")
	return func() (_ keyfile.Location, err error) {
		if *caFile == "" {
			return to, nil
		}
		if to.CA, err = os.ReadFile(*caFile); err == nil && len(to.CA) == 0 {
			return to, fault.Inputf("the TLS CA %s is empty", *caFile)
		}
		return to, fault.Mark(fault.ErrInput, err)
	}
}

func describeLocation(f *keyfile.File) string {
	text := strings.Join(brokerURLs(f), ",")
	if len(f.CA) > 0 {
		text += ", and only by TLS with the CA in the file"
	}
	return text
}
