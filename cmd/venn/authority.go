package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/keyauthority"
)

func (a *app) authority() *cobra.Command {
	return group("authority", "Create a deployment, and admit and revoke its parties", `
  venn authority init --dir ta
  venn authority invite clinic --dir ta --out clinic.invite
  venn authority propose study --dir ta --clients clinic,lab --policy 'consent:yes' --out study.invite`,
		a.authorityInit(), a.authorityInvite(), a.authorityPropose(), a.authorityEnroll(), a.authorityGrant(), a.authorityList(), a.authorityRevoke(),
		a.authorityRotate(), a.authoritySync(), a.authorityRelocate(), a.authorityPassphrase(), a.authorityNATSConfig())
}

func dirFlag(cmd *cobra.Command) *string {
	dir := cmd.Flags().String("dir", "", "the authority's `folder`")
	require(cmd, "dir")
	return dir
}

// withAuthority makes run the command's action, on the authority in --dir.
func (a *app) withAuthority(cmd *cobra.Command, run func(ta *keyauthority.Authority, args []string) error) {
	dir := dirFlag(cmd)
	file := cmd.Flags().String("passphrase-file", "", "`file` with the master key's passphrase; else VENN_PASSPHRASE, or a prompt")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		ta, err := keyauthority.Open(*dir, func() (string, error) { return a.passphrase(*file) })
		if err != nil {
			return err
		}
		return run(ta, args)
	}
}

func keyOutFlag(cmd *cobra.Command, fallback string) *string {
	path := cmd.Flags().StringP("out", "o", "", "`path` of the new file; "+fallback+" by default")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if *path == "-" {
			return fault.Inputf("a key is never written to standard output; give --out a path")
		}
		return nil
	}
	return path
}

func (a *app) authorityInit() *cobra.Command {
	cmd := command("init", "Create a deployment: the master key, the audit log and the broker's key", `
  venn authority init --dir ta
  venn authority init --dir ta --url tls://venn.example.org:4222 --tls-ca ca.pem --ask-passphrase`, cobra.NoArgs, nil)
	var opts keyauthority.Options
	dir, f := dirFlag(cmd), cmd.Flags()
	f.StringVar(&opts.URL, "url", keyauthority.DefaultURL, "the broker's `URL`s, which every key file will carry")
	caFile := f.String("tls-ca", "", "PEM `file` of the CA that certifies the broker, which every key file will carry")
	file := f.String("passphrase-file", "", "keep the master key under the passphrase in this `file`, or in VENN_PASSPHRASE")
	ask := f.Bool("ask-passphrase", false, "keep the master key under a passphrase typed at a prompt")
	cmd.RunE = func(*cobra.Command, []string) (err error) {
		if *caFile != "" {
			if opts.CA, err = os.ReadFile(*caFile); err != nil {
				return fault.Mark(fault.ErrInput, err)
			}
		}
		if opts.Passphrase = os.Getenv(passphraseVariable); *file != "" || *ask {
			if opts.Passphrase, err = a.newPassphrase(*file); err != nil {
				return err
			}
		}
		ta, err := keyauthority.Init(*dir, opts)
		if err == nil {
			a.notef("created deployment %s in %s; keep that folder safe, and give the broker only %s", ta.Deployment(), *dir, ta.BrokerKey())
		}
		return err
	}
	return cmd
}

func (a *app) authorityEnroll() *cobra.Command {
	cmd := command("enroll NAME", "Make a new client's key; the authority can then read its sets", `
  venn authority enroll alice --dir ta --out alice.key`, cobra.ExactArgs(1), nil)
	out := keyOutFlag(cmd, "NAME.key")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		path := cmp.Or(*out, args[0]+".key")
		err := ta.Enroll(args[0], path)
		if err == nil {
			a.notef("enrolled client %s; its key is %s", args[0], path)
		}
		return err
	})
	return cmd
}

func (a *app) authorityNATSConfig() *cobra.Command {
	cmd := command("nats-config", "Print the configuration of an outside nats-server", `
  venn authority nats-config --dir ta --data /var/lib/nats > nats.conf
  venn authority nats-config --dir ta --data n1 --name n1 --cluster-listen 127.0.0.1:6221 --routes 127.0.0.1:6222,127.0.0.1:6223`, cobra.NoArgs, nil)
	var opts keyauthority.NATSOptions
	f := cmd.Flags()
	f.StringVar(&opts.DataDir, "data", "", "the server's data `folder`")
	f.StringVar(&opts.Name, "name", "", "the server's `name`; each in a cluster needs its own")
	f.StringVar(&opts.Listen, "listen", "127.0.0.1:4222", "the `address` that clients connect to")
	f.StringVar(&opts.ClusterListen, "cluster-listen", "", "the `address` that the other servers connect to")
	f.StringSliceVar(&opts.Routes, "routes", nil, "the cluster `addresses` of the servers, separated by commas")
	f.StringVar(&opts.ClusterCAFile, "tls-cluster-ca", "", "PEM `file` of the CA that certifies the servers, and no client")
	f.BoolVar(&opts.TrustOnly, "trust-only", false, "print only the operator and accounts, to include in your own configuration")
	webSocketFlags(cmd, &opts.ListenWebSocket, &opts.PlainWebSocket)
	serverTLSFlags(cmd, &opts.CertFile, &opts.KeyFile, &opts.ClientCAFile, &opts.AllowPlaintext)
	require(cmd, "data")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, _ []string) error {
		text, err := ta.NATSConfig(opts)
		fmt.Print(text)
		return err
	})
	return cmd
}
