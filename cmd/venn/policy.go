package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/policy"
)

func (a *app) policy() *cobra.Command {
	const example = `
  venn policy check 'year >= 2024 AND dept:history NOT dept:biology' --attr year:2025 --attr dept:history`
	check := command("check POLICY", "Say whether attributes satisfy a policy, and why", example, cobra.ExactArgs(1), nil)
	attributes := check.Flags().StringArray("attr", nil, "an attribute, a word or `name:value`; repeat for more")
	check.RunE = func(_ *cobra.Command, args []string) error {
		p, err := policy.Parse(args[0])
		if err != nil {
			return fault.Mark(fault.ErrInput, err)
		}
		set, err := policy.ParseSet(*attributes...)
		if err != nil {
			return fault.Mark(fault.ErrInput, err)
		}
		for _, attribute := range set {
			if doubt := attribute.Doubt(); doubt != "" {
				a.warnf("%s", doubt)
			}
		}
		a.warnConstant(p)
		if !p.Accepts(set) {
			fmt.Println("denied:", p.Explain(set))
			return fault.Mark(errReported, crypto.ErrDenied)
		}
		fmt.Println("allowed:", p.Explain(set))
		return nil
	}
	return group("policy", "Try policies out", example, check)
}

func (a *app) warnConstant(p *policy.Policy) {
	switch holds, constant := p.Constant(); {
	case constant && holds:
		a.warnf("this policy always holds, whatever the attributes")
	case constant:
		a.warnf("this policy never holds, whatever the attributes")
	}
}
