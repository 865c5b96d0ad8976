package main

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/result"
)

func (a *app) inspect() *cobra.Command {
	return command("inspect FILE", "Say what a key file or an invitation is; prints no secret", `
  venn inspect study.key`, cobra.ExactArgs(1), func(_ *cobra.Command, args []string) (err error) {
		var f *keyfile.File
		if args[0] == files.Stdin {
			f, err = keyfile.Parse(a.stdin())
		} else {
			f, err = keyfile.Read(args[0])
		}
		if errors.Is(err, keyfile.ErrLocked) {
			fmt.Println("kind:  an age file, such as an authority's master key under a passphrase")
			return nil
		} else if err != nil {
			return fault.Mark(fault.ErrInput, err)
		}
		return describeKey(f)
	})
}

func describeKey(f *keyfile.File) error {
	w := newColumns()
	fmt.Fprintf(w, "kind:\t%s key\n", f.Kind)
	if f.Kind == keyfile.Authority {
		fmt.Fprintln(w, "decrypts:\teverything of enrolled clients, nothing of invited ones; `venn authority list` shows what it has issued")
		return w.Flush()
	}
	id, err := f.Identity()
	if err != nil {
		return fault.Mark(fault.ErrInput, err)
	}
	switch f.Kind {
	case keyfile.Client:
		fmt.Fprintf(w, "name:\t%s\ngeneration:\t%d\n", id.Name, id.Client.Generation())
	case keyfile.Grant:
		describeGrant(w, id.Grant.Grant())
	case keyfile.Invitation:
		if i := id.Invitation; i.Proposal != nil {
			describeGrant(w, i.Proposal)
		} else {
			fmt.Fprintf(w, "name:\t%s\ngeneration:\t%d\n", i.Name, i.Generation)
		}
		fmt.Fprintf(w, "expires:\t%s\n", id.Invitation.Expires.Format(time.RFC3339))
	default:
		fmt.Fprintln(w, "decrypts:\tnothing")
	}
	if id.Registration() != nil {
		fmt.Fprintln(w, "drawn by:\tits holder; the authority does not know it")
	}
	fmt.Fprintf(w, "deployment:\t%s\n", id.Params.Deployment())
	for _, server := range brokerURLs(f) {
		fmt.Fprintf(w, "broker:\t%s\n", server)
	}
	if len(f.CA) > 0 {
		fmt.Fprintln(w, "tls:\trequired, with the CA in this file")
	}
	return w.Flush()
}

// brokerURLs returns where a key file points, without any password.
func brokerURLs(f *keyfile.File) (urls []string) {
	for server := range strings.SplitSeq(f.URL, ",") {
		if u, err := url.Parse(strings.TrimSpace(server)); err == nil {
			u.User = nil
			urls = append(urls, u.String())
		}
	}
	return urls
}

func describeGrant(w io.Writer, g *crypto.Grant) {
	fmt.Fprintf(w, "name:\t%s\nclients:\t%s\npolicy:\t%s\nreveals:\t%s\nissued:\t%s\n",
		g.Name, strings.Join(g.Clients, ", "), result.Printable(g.Policy), reveals(g), g.Issued.Format(time.RFC3339))
}
