//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vennstream/venn/consent"
)

// proposeStudy has clinic and lab approve grant study, which its holder has yet to do.
// They share two IDs.
func (d *desk) proposeStudy() (fingerprint string) {
	d.deploy()
	d.venn(0, "authority", "invite", "clinic", "--dir", "ta")
	d.venn(0, "authority", "invite", "lab", "--dir", "ta")
	d.venn(0, "authority", "propose", "study", "--dir", "ta", "--clients", "clinic,lab", "--policy", "*", "--reveal", "positions")
	for _, name := range []string{"clinic", "lab", "study"} {
		d.venn(0, "join", name+".invite")
	}
	listing, _ := d.venn(0, "grants", "--key", "study.key", "--json")
	var grants []consent.Grant
	check(d.T, json.Unmarshal([]byte(listing), &grants))
	for _, name := range []string{"clinic", "lab"} {
		d.venn(0, "approve", "study", "--key", name+".key", "--fingerprint", grants[0].Fingerprint)
	}
	d.write("clinic.txt", "1\n2\n3\n")
	d.write("lab.txt", "2\n3\n4\n")
	return grants[0].Fingerprint
}

// mount copies files to a read-only folder, behind links as Kubernetes does a Secret's.
func (d *desk) mount(folder string, names ...string) {
	data := filepath.Join(d.dir, folder, "..data")
	check(d.T, os.MkdirAll(data, 0o700))
	for _, name := range names {
		check(d.T, os.WriteFile(filepath.Join(data, name), []byte(d.read(name)), 0o600))
		check(d.T, os.Chmod(filepath.Join(data, name), 0o444))
		check(d.T, os.Symlink(filepath.Join("..data", name), filepath.Join(d.dir, folder, name)))
	}
	for _, dir := range []string{data, filepath.Dir(data)} {
		check(d.T, os.Chmod(dir, 0o555))
		d.Cleanup(func() { check(d.T, os.Chmod(dir, 0o700)) })
	}
}

// unprivileged returns [desk.venn] for a user whom the modes of files bind. They do not
// bind root, so then that is nobody, with a binary that it may run.
func (d *desk) unprivileged() func(code int, args ...string) (stdout, stderr string) {
	if os.Geteuid() != 0 {
		return d.venn
	}
	const nobody = 65534
	binary, err := exec.LookPath("venn")
	check(d.T, err)
	d.finish(0, d.command("cp", binary, "venn"))
	for _, path := range []string{filepath.Dir(d.dir), d.dir, filepath.Join(d.dir, "venn")} {
		check(d.T, os.Chmod(path, 0o755))
	}
	return func(code int, args ...string) (string, string) {
		d.Helper()
		cmd := d.command("./venn", args...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		return d.finish(code, cmd)
	}
}

func TestReadOnlyKeysLoseNoRefusalAndBlockNoRound(t *testing.T) {
	d := newDesk(t)
	fingerprint, venn := d.proposeStudy(), d.unprivileged()
	d.mount("unapproved", "study.key")
	_, said := venn(2, "approve", "study", "--key", "unapproved/study.key", "--fingerprint", fingerprint)
	d.mentions(said, "the journal cannot be written")
	d.venn(0, "approve", "study", "--key", "study.key", "--fingerprint", fingerprint)
	d.mount("holder", "study.key", "study.key.journal")
	d.mount("bare", "lab.key", "lab.txt")
	d.mount("stale", "lab.key", "lab.txt", "lab.key.journal")
	d.venn(0, "refuse", "elsewhere", "--key", "lab.key")

	for _, folder := range []string{"bare", "stale"} {
		key, file := folder+"/lab.key", folder+"/lab.txt"
		_, said = venn(0, "refuse", folder, "--key", key)
		d.mentions(said, "warning: the journal cannot be written", "--exclude "+folder)
		_, said = venn(0, "publish", file, "--key", key, "--grant", "study", "--round", folder)
		d.mentions(said, "exclude:elsewhere", "exclude:"+folder)
		d.venn(0, "publish", "clinic.txt", "--key", "clinic.key", "--grant", "study", "--round", folder)
		if count, said := venn(0, "replay", "--key", "holder/study.key", "--round", folder); count != "2\n" || strings.Contains(said, "warning") {
			t.Errorf("the holder with its journal counts %q, and says %q", count, said)
		}
		ours, _ := venn(0, "align", file, "--key", key, "--grant", "study", "--round", folder)
		theirs, _ := d.venn(0, "align", "clinic.txt", "--key", "clinic.key", "--grant", "study", "--round", folder)
		d.equal(ours, theirs)
		d.mentions(ours, "2\n", "3\n")
	}
}

func TestAJournalCutShortLosesNoRefusalAndBlocksNoRound(t *testing.T) {
	d := newDesk(t)
	d.proposeStudy()
	d.venn(0, "refuse", "whole", "--key", "lab.key")
	before := d.read("lab.key.journal")
	d.venn(0, "refuse", "torn", "--key", "lab.key")
	last := strings.TrimPrefix(d.read("lab.key.journal"), before)
	end := len(last)

	for i, left := range []string{last[:1], last[:end/2], last[:end-2], last[:end-1], last[:end/2] + "\x00\x00\x00"} {
		d.write("lab.key.journal", before+left)
		tag := fmt.Sprint(i)
		_, said := d.venn(0, "publish", "lab.txt", "--key", "lab.key", "--grant", "study", "--round", tag)
		d.mentions(said, "exclude:whole", "exclude:torn")
		if mended := d.read("lab.key.journal"); !strings.HasPrefix(mended, before+last) {
			t.Errorf("with %d of the last entry's %d bytes left, the journal became\n%s", len(left), end, mended)
		}
	}
	d.venn(0, "publish", "clinic.txt", "--key", "clinic.key", "--grant", "study", "--round", "0")
	count, _ := d.venn(0, "replay", "--key", "study.key", "--round", "0")
	d.equal(count, "2\n")

	// No kill damages a line that has an end, so that is an error.
	d.write("lab.key.journal", before+last[:end/2]+"\n")
	_, said := d.venn(2, "publish", "lab.txt", "--key", "lab.key", "--round", "damaged")
	d.mentions(said, fmt.Sprintf("lab.key.journal: line %d: it is damaged", strings.Count(before, "\n")+1))
}
