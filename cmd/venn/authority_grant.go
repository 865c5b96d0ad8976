package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/policy"
)

// grantFlags returns the function that gives the spec of the grant called name.
func grantFlags(cmd *cobra.Command) func(name string) (keyauthority.GrantSpec, error) {
	spec, f := keyauthority.GrantSpec{Reveal: crypto.Items}, cmd.Flags()
	f.StringSliceVar(&spec.Clients, "clients", nil,
		"the `names` of 2 to 16 clients, or up to 64 for overlaps and pseudonyms, separated by commas")
	f.StringVar(&spec.Policy, "policy", "", "the `policy` that each client's attributes must satisfy; '*' accepts all")
	f.BoolVar(&spec.Share, "share", false,
		"let the clients read the results; implied by --reveal positions and pseudonyms")
	f.Var(day{&spec.Until}, "until", "open no set published after this UTC day")
	id := f.String("id", "", "for the grant's recipe: the ID `columns`, separated by commas")
	f.StringArrayVar(&spec.Normalize, "normalize", nil, "for the grant's recipe: `steps` for the ID, as for publish; repeat for more")
	rules := rulesFlag(cmd, "for the grant's recipe: linking rules in place of an ID")
	revealFlags(cmd, &spec.Reveal, &spec.MinCount)
	f.IntVar(&spec.Quorum, "quorum", 0,
		"for overlaps: let a round close without the others once `K` clients' sets are in")
	durationFlag(cmd, &spec.Grace, "grace", 0, "how long a round that has its quorum waits for the other clients")
	require(cmd, "clients", "policy")
	return func(name string) (_ keyauthority.GrantSpec, err error) {
		for i, client := range spec.Clients {
			spec.Clients[i] = strings.TrimSpace(client)
		}
		spec.Name = name
		if spec.IDColumns, err = splitColumns(*id); err == nil {
			spec.Rules, err = rules()
		}
		return spec, err
	}
}

func (a *app) warnOfGrant(spec keyauthority.GrantSpec) {
	if p, err := policy.Parse(spec.Policy); err == nil && p.String() != "*" {
		a.warnConstant(p)
	}
	if !spec.Until.IsZero() && time.Since(spec.Until) > 24*time.Hour {
		a.warnf("--until is in the past, so the grant opens stored rounds only")
	}
}

func (a *app) authorityGrant() *cobra.Command {
	cmd := command("grant NAME", "Issue an aggregator's key over enrolled clients, without their approval", `
  venn authority grant study --dir ta --clients alice,bob --policy 'year >= 2024 NOT dept:biology' --out study.key
  venn authority grant training --dir ta --clients alice,bob,carol --policy '*' --reveal positions --until 2027-06-30`, cobra.ExactArgs(1), nil)
	newSpec, out := grantFlags(cmd), keyOutFlag(cmd, "NAME.key")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		spec, err := newSpec(args[0])
		if err != nil {
			return err
		}
		path := cmp.Or(*out, spec.Name+".key")
		if err := ta.Grant(spec, path); err != nil {
			return err
		}
		a.warnOfGrant(spec)
		a.notef("issued grant %s; its key is %s. Give it to none of its clients", spec.Name, path)
		return nil
	})
	return cmd
}

func (a *app) authorityPropose() *cobra.Command {
	cmd := command("propose NAME", "Propose a grant for its clients to approve, and invite its holder", `
  venn authority propose study --dir ta --clients clinic,lab --policy purpose:training --reveal positions --out study.invite
  venn authority propose audit --dir ta --clients clinic,lab --policy '*' --reveal count --dedicated --id email --normalize email
  venn authority propose census --dir ta --clients a,b,c,d --policy '*' --reveal overlaps --quorum 3 --grace 7d`,
		cobra.ExactArgs(1), nil)
	var opts keyauthority.InviteOptions
	newSpec, out := grantFlags(cmd), keyOutFlag(cmd, "NAME.invite")
	validFlag(cmd, &opts)
	dedicated := cmd.Flags().Bool("dedicated", false, "take only sets made for this grant, which are far faster and reveal anything but items")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, args []string) error {
		spec, err := newSpec(args[0])
		if err != nil {
			return err
		}
		spec.Dedicated = *dedicated
		path := cmp.Or(*out, spec.Name+".invite")
		if err := ta.Propose(spec, path, opts); err != nil {
			return err
		}
		a.warnOfGrant(spec)
		a.notef("proposed grant %s. Its holder, who must be none of its clients, runs `venn join %s`; each client then approves, and so does the holder", spec.Name, path)
		return nil
	})
	return cmd
}
