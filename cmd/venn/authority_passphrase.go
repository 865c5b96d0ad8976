package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/keyauthority"
)

// passphraseVariable has no flag, which other users could read in the process list.
const passphraseVariable = "VENN_PASSPHRASE"

func (a *app) authorityPassphrase() *cobra.Command {
	cmd := command("passphrase", "Set, change or remove the master key's passphrase", `
  venn authority passphrase --dir ta
  venn authority passphrase --dir ta --passphrase-file old.txt --new-passphrase-file new.txt`, cobra.NoArgs, nil)
	file := cmd.Flags().String("new-passphrase-file", "", "`file` with the new passphrase; else a prompt")
	remove := cmd.Flags().Bool("remove", false, "keep the master key without a passphrase")
	cmd.MarkFlagsMutuallyExclusive("new-passphrase-file", "remove")
	a.withAuthority(cmd, func(ta *keyauthority.Authority, _ []string) (err error) {
		passphrase := ""
		if !*remove {
			if passphrase, err = a.newPassphrase(*file); err != nil {
				return err
			}
		}
		return ta.SetPassphrase(passphrase)
	})
	return cmd
}

func (a *app) passphrase(file string) (string, error) {
	if file != "" {
		return readPassphrase(file)
	}
	if passphrase := os.Getenv(passphraseVariable); passphrase != "" {
		return passphrase, nil
	}
	return a.prompt("Passphrase of the master key: ")
}

func (a *app) newPassphrase(file string) (string, error) {
	if file != "" {
		return readPassphrase(file)
	}
	first, err := a.prompt("New passphrase: ")
	if err != nil {
		return "", err
	}
	second, err := a.prompt("The same again: ")
	if err == nil && first != second {
		err = fault.Inputf("the passphrases differ")
	}
	return first, err
}

// readPassphrase returns the first line of a file.
func readPassphrase(path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", fault.Mark(fault.ErrInput, err)
	}
	line, _, _ := strings.Cut(strings.TrimPrefix(string(text), "\ufeff"), "\n")
	if line = strings.TrimSuffix(line, "\r"); line == "" || strings.ContainsRune(line, 0) {
		return "", fault.Inputf("the first line of %s is empty or not UTF-8", path)
	}
	return line, nil
}

func (a *app) prompt(question string) (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", fault.Inputf("a passphrase is needed and there is no terminal to ask on; give --passphrase-file or %s", passphraseVariable)
	}
	fmt.Fprint(os.Stderr, question)
	defer fmt.Fprintln(os.Stderr)
	typed := make(chan []byte, 1)
	go func() {
		answer, _ := term.ReadPassword(fd) // no answer is refused below
		typed <- answer
	}()
	select {
	case answer := <-typed:
		if len(answer) == 0 {
			return "", fault.Inputf("the passphrase is empty")
		}
		return string(answer), nil
	case <-a.ctx.Done():
		_ = term.Restore(fd, state) // echo is off while the read waits
		return "", context.Cause(a.ctx)
	}
}
