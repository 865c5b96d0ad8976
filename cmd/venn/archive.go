package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/cmd/venn/internal/files"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
)

func (a *app) archive() *cobra.Command {
	return group("archive", "Run, verify, back up, restore and prune an archive", `
  venn archive serve --key broker.key --data archive
  venn archive backup --key broker.key --out venn.backup`,
		a.archiveServe(), a.archiveVerify(), a.archiveBackup(), a.archiveRestore(), a.archivePrune(), a.archiveForget())
}

// withAdmin makes run the command's action, on the archive that the flags name.
func (a *app) withAdmin(cmd *cobra.Command, run func(admin *archive.Admin, args []string) error) {
	var (
		key, dir, name string
		settings       config.Connection
	)
	cmd.Flags().StringVar(&key, "key", "", "the broker's key `file`, to reach a running archive")
	cmd.Flags().StringVar(&dir, "data", "", "the data `folder` of a stopped archive")
	cmd.Flags().StringVar(&name, "name", "", "`name` of the running archive, if there are several")
	connectionFlags(cmd, &settings, config.DefaultTimeout)
	cmd.MarkFlagsOneRequired("key", "data")
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		var admin *archive.Admin
		if dir != "" {
			admin, err = archive.Open(dir)
		}
		if key != "" && (dir == "" || errors.Is(err, archive.ErrLocked)) {
			admin, err = archive.Connect(a.ctx, key, name, settings)
		}
		if errors.Is(err, archive.ErrLocked) {
			return fmt.Errorf("%w; give --key to go through it", err)
		} else if err != nil {
			return err
		}
		return errors.Join(run(admin, args), admin.Close())
	}
}

func (a *app) archiveVerify() *cobra.Command {
	cmd := command("verify", "Check every stored batch, and name the damaged ones", `
  venn archive verify --key broker.key
  venn archive verify --data data`, cobra.NoArgs, nil)
	a.withAdmin(cmd, func(admin *archive.Admin, _ []string) error {
		f, err := admin.Verify(a.ctx)
		for _, problem := range f.Problems {
			fmt.Println(problem)
		}
		a.notef("checked %d batches of %d sets", f.Batches, f.Sets)
		return err
	})
	return cmd
}

func (a *app) archiveBackup() *cobra.Command {
	cmd := command("backup [FILE]", "Write a backup, also while the archive serves", `
  venn archive backup --key broker.key --out venn.backup
  venn archive backup --data data > venn.backup`, cobra.MaximumNArgs(1), nil)
	out := cmd.Flags().StringP("out", "o", "", "write to this `path`, atomically, instead of standard output")
	a.withAdmin(cmd, func(admin *archive.Admin, args []string) (err error) {
		var f archive.Finding
		backup := func(w io.Writer) (err error) {
			f, err = admin.Backup(a.ctx, w)
			return err
		}
		switch path := append(args, *out)[0]; {
		case path != "" && path != "-":
			if err = files.CheckNotAmong(path, cmd.Flag("key").Value.String()); err == nil {
				err = atomicfile.Replace(path, backup)
			}
		case isTerminal(os.Stdout):
			err = fault.Inputf("a backup is binary; give --out or redirect standard output")
		default:
			err = backup(os.Stdout)
		}
		if err != nil {
			return err
		}
		return a.reportTransfer("backed up", f)
	})
	return cmd
}

func (a *app) reportTransfer(verb string, f archive.Finding) error {
	a.notef("%s %d batches of %d sets", verb, f.Batches, f.Sets)
	for _, problem := range f.Problems {
		a.warnf("%s", problem)
	}
	if len(f.Problems) > 0 {
		return fmt.Errorf("%d record(s) were left out; all others were %s", len(f.Problems), verb)
	}
	return nil
}

func (a *app) archiveRestore() *cobra.Command {
	cmd := command("restore FILE", "Merge a backup into a stopped or new archive", `
  venn archive restore venn.backup --data data`, cobra.ExactArgs(1), nil)
	dir := cmd.Flags().String("data", "", "the data `folder`")
	key := cmd.Flags().String("key", "", "the broker's key `file`, to check that the backup is of its deployment")
	require(cmd, "data")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		var in io.Reader
		if args[0] == files.Stdin {
			in = a.stdin()
		} else if file, err := os.Open(args[0]); err != nil {
			return fault.Mark(fault.ErrInput, err)
		} else {
			defer file.Close()
			in = file
		}
		f, err := archive.Restore(a.ctx, *dir, *key, in)
		if err != nil {
			return err
		}
		err = a.reportTransfer("restored", f)
		a.notef("%s", afterRestore)
		return err
	}
	return cmd
}

const afterRestore = `The backup lacks whatever was decided after it was made. Unless this archive, another one or the
broker's stream still has those decisions, they come back like this:
  revocations            The authority runs ` + "`venn authority sync`" + `. Do that first.
  refusals, retractions  Each client sends them again by itself, from KEY.journal, at its next command.
                         Until then they do not hold here, so ask every client to run ` + "`venn grants`" + `.
  approvals              They are never sent again unasked. The client runs ` + "`venn approve`" + ` again.
  registrations          The party runs ` + "`venn join`" + ` again with the same files, or is invited again
                         if its invitation has expired.`

func (a *app) archivePrune() *cobra.Command {
	cmd := command("prune", "Remove rounds for good; their tags stay taken", `
  venn archive prune --key broker.key --round 2024-q1
  venn archive prune --key broker.key --older-than 730d --dry-run`, cobra.NoArgs, nil)
	var (
		selection archive.Selection
		age       time.Duration
	)
	cmd.Flags().StringArrayVar(&selection.Tags, "round", nil, "a round's `tag`; repeat for more")
	durationFlag(cmd, &age, "older-than", 0, "the rounds whose newest set is older than this, unless a later round of a series rests on them")
	dryRun := cmd.Flags().Bool("dry-run", false, "list the rounds, and remove nothing")
	cmd.MarkFlagsOneRequired("round", "older-than")
	a.withAdmin(cmd, func(admin *archive.Admin, _ []string) error {
		if a.overruled("round", "older-than") {
			selection.Tags = nil
		}
		if cmd.Flags().Changed("older-than") && !a.overruled("older-than", "round") {
			selection.Before = time.Now().Add(-age)
		}
		rounds, err := admin.Select(a.ctx, selection)
		if err != nil {
			return err
		}
		for _, r := range rounds {
			fmt.Println(showTag(r.Tag))
		}
		if *dryRun {
			a.notef("%d round(s) would be pruned", len(rounds))
			return nil
		}
		if err = admin.Prune(a.ctx, rounds); err == nil {
			a.notef("pruned %d round(s)", len(rounds))
		}
		return err
	})
	return cmd
}

func (a *app) archiveForget() *cobra.Command {
	cmd := command("forget NAME", "Stop keeping batches in the stream for an archive that is gone", `
  venn archive forget east --key broker.key`, cobra.ExactArgs(1), nil)
	var settings config.Connection
	key := cmd.Flags().String("key", "", "the broker's key `file`")
	connectionFlags(cmd, &settings, config.DefaultTimeout)
	require(cmd, "key")
	cmd.RunE = func(_ *cobra.Command, args []string) error { return archive.Forget(a.ctx, *key, args[0], settings) }
	return cmd
}
