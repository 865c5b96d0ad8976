//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// block is a fenced block, and the file name that may end the text before it.
var block = regexp.MustCompile("(?s)(?:`([\\w./]+)`[^`.]*:\n\n)?```(\\w+)\n(.*?)```\n")

// guide is a page's commands, and the output that it shows.
type guide struct{ script, shown string }

// readGuide writes the page's files, and leaves out the commands that skip says to.
func (d *desk) readGuide(name string, skip func(commands string) bool) (g guide) {
	page, err := os.ReadFile("../../docs/" + name)
	check(d.T, err)
	address, err := freeAddress()
	check(d.T, err)
	for _, match := range block.FindAllStringSubmatch(string(page), -1) {
		switch name, language, text := match[1], match[2], match[3]; {
		case language == "text":
			g.shown += text
		case language != "sh":
			check(d.T, os.MkdirAll(filepath.Join(d.dir, filepath.Dir(name)), 0o700))
			d.write(name, text)
		case !skip(text):
			g.script += strings.ReplaceAll(text, "127.0.0.1:4222", address)
		}
	}
	return g
}

// follow runs a guide's commands, and returns all that they print.
func (d *desk) follow(g guide) string {
	checkout, err := filepath.Abs("../..")
	check(d.T, err)
	// A workspace refuses -mod. The other flags stay, so that what is compiled is used again.
	flags := regexp.MustCompile(`-mod=\S+`).ReplaceAllString(os.Getenv("GOFLAGS"), "")
	d.env = append(d.env, "CHECKOUT="+checkout, "GOFLAGS="+flags, "GOWORK=", "GOPROXY=off")
	sh := d.command("sh", "-ec", "exec > transcript 2>&1\n"+g.script)
	sh.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := sh.Run(); err != nil {
		if sh.Process != nil {
			_ = syscall.Kill(-sh.Process.Pid, syscall.SIGKILL) // its broker and worker, if they started
		}
		d.Fatalf("%v\n%s", err, d.read("transcript"))
	}
	return d.read("transcript")
}

// trainingGuideOnSamples returns the guide for three public files, and the check of its outcome.
func (d *desk) trainingGuideOnSamples() (g guide, checkRows func()) {
	g = d.readGuide("training.md", func(commands string) bool {
		return strings.Contains(commands, "./train") || strings.Contains(commands, "go build")
	})
	parties, samples := []string{"clinic", "lab", "pharmacy"}, []sample{}
	for i, party := range parties {
		samples = append(samples, d.sample(fmt.Sprint("nvflare_site", i+1)))
		d.write(party+"/people.csv", d.format(append([][]string{samples[i].header}, samples[i].rows...)))
	}
	g.script = strings.ReplaceAll(g.script, "--id email", "--id email_address")
	column := func(party string) (ids []string) {
		for _, row := range d.parse(d.read(party + "/aligned.csv"))[1:] {
			ids = append(ids, samples[0].id(row, "email_address"))
		}
		return ids
	}
	want := slices.Sorted(slices.Values(plainIntersection("email_address", samples...)))
	return g, func() {
		d.equal(fmt.Sprint(slices.Sorted(slices.Values(column("clinic"))), len(want)), fmt.Sprint(want, 122))
		d.equal(fmt.Sprint(column("lab"), column("pharmacy")), fmt.Sprint(column("clinic"), column("clinic")))
	}
}

func TestTrainingGuideAlignsThreePublicFiles(t *testing.T) {
	d := newDesk(t)
	g, checkRows := d.trainingGuideOnSamples()
	d.follow(g)
	checkRows()
}

func TestTrainingGuideRunsAsWritten(t *testing.T) {
	d := newDesk(t)
	python := os.Getenv("VENN_PYTHON")
	g := d.readGuide("training.md", func(commands string) bool { return python == "" && strings.Contains(commands, "python3") })
	g.script = strings.ReplaceAll(g.script, "python3", `"$PYTHON"`)
	d.env = append(d.env, "PYTHON="+python)
	transcript := d.follow(g)
	d.mentions(transcript, slices.Collect(strings.Lines(g.shown))...)
	sorted := func(pattern string) string {
		var found []string
		for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(transcript, -1) {
			found = append(found, strings.Join(match[1:], " "))
		}
		slices.Sort(found)
		return strings.Join(found, ", ")
	}
	d.equal(sorted(`^round 2, row \d: diagnosis (\d)$`), "0, 1, 1")
	if python == "" {
		t.Skip("the Python example needs VENN_PYTHON")
	}
	d.equal(sorted(`^round (\d), row \d: diagnosis (\d)\tround (\d), row \d: glucose (\d+)$`),
		"3 0 3 89, 3 1 3 148, 3 1 3 183, 4 0 4 89, 4 1 4 148, 4 1 4 183")
}
