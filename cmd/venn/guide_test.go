//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// block is a fenced block, and the file name that may end the text before it.
var block = regexp.MustCompile("(?s)(?:`([\\w.]+)`[^`.]*:\n\n)?```(\\w+)\n(.*?)```\n")

func TestTrainingGuideRunsAsWritten(t *testing.T) {
	d := newDesk(t)
	page, err := os.ReadFile("../../docs/training.md")
	check(t, err)
	address, err := freeAddress()
	check(t, err)
	checkout, err := filepath.Abs("../..")
	check(t, err)
	python := exec.CommandContext(t.Context(), "python3", "--version").Run() == nil

	var script, shown string
	for _, match := range block.FindAllStringSubmatch(string(page), -1) {
		switch name, language, text := match[1], match[2], match[3]; {
		case language == "text":
			shown += text
		case language != "sh":
			d.write(name, text)
		case python || !strings.Contains(text, "python3"):
			script += strings.ReplaceAll(text, "127.0.0.1:4222", address)
		}
	}
	d.env = append(d.env, "CHECKOUT="+checkout, "GOFLAGS=", "GOWORK=", "GOPROXY=off")
	sh := d.command("sh", "-ec", "exec > transcript 2>&1\n"+script)
	sh.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := sh.Run(); err != nil {
		if sh.Process != nil {
			_ = syscall.Kill(-sh.Process.Pid, syscall.SIGKILL) // its broker and worker, if they started
		}
		t.Fatalf("%v\n%s", err, d.read("transcript"))
	}

	transcript := d.read("transcript")
	d.mentions(transcript, slices.Collect(strings.Lines(shown))...)
	sorted := func(pattern string) string {
		var found []string
		for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(transcript, -1) {
			found = append(found, strings.Join(match[1:], " "))
		}
		slices.Sort(found)
		return strings.Join(found, ", ")
	}
	d.equal(sorted(`^round 2, row \d: diagnosis (\d)$`), "0, 1, 1")
	if !python {
		t.Skip("the Python example needs python3")
	}
	d.equal(sorted(`^round (\d), row \d: diagnosis (\d)\tround (\d), row \d: glucose (\d+)$`),
		"3 0 3 89, 3 1 3 148, 3 1 3 183, 4 0 4 89, 4 1 4 148, 4 1 4 183")
}
