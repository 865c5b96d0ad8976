package journal

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
)

// Unsigned is a refusal in KEY.refused, where a release noted them: a line
// "refuse NAME" or "approve NAME" for each change. That file gets no new refusal.
type Unsigned struct {
	Grant string
	Line  int
}

// Unsigned returns the refusals in KEY.refused for which no signed one is noted.
func (j *Journal) Unsigned() ([]Unsigned, error) {
	refusals, err := readUnsigned(beside(j.id.Path, ".refused"))
	if err != nil {
		return nil, err
	}
	return view(j, func(n *notes) []Unsigned {
		return slices.DeleteFunc(refusals, func(r Unsigned) bool {
			return slices.ContainsFunc(n.grant(r.Grant).Decisions, func(d Decision) bool { return d.line == r.Line })
		})
	})
}

// Lift ends a refusal in KEY.refused, if there is one. A copy of the key that lacks the
// journal would otherwise take it for a refusal that the archive has lost.
func (j *Journal) Lift(grant string) error {
	path := beside(j.id.Path, ".refused")
	refusals, err := readUnsigned(path)
	if !slices.ContainsFunc(refusals, func(r Unsigned) bool { return strings.EqualFold(r.Grant, grant) }) {
		return err
	}
	old, err := os.ReadFile(path)
	if err != nil || bytes.IndexByte(old, 0) >= 0 {
		return fault.Inputf("%s has a refusal of grant %s, and is not UTF-8; save it as that", path, grant)
	}
	line := "approve " + grant + "\n"
	if !bytes.HasSuffix(old, []byte("\n")) {
		line = "\n" + line
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		_, err = f.WriteString(line)
		err = errors.Join(err, f.Sync(), f.Close())
	}
	if err != nil {
		return fault.Inputf("the refusal of grant %s cannot be lifted: %w", grant, err)
	}
	return nil
}

func readUnsigned(path string) (refusals []Unsigned, _ error) {
	f, err := os.Open(path)
	if absent(err) {
		return nil, nil
	} else if err != nil {
		return nil, fault.Inputf("cannot read the refusals: %w", err)
	}
	defer f.Close()
	lines := bufio.NewScanner(keyfile.AsText(f))
	lines.Split(splitLines)
	for n := 1; lines.Scan(); n++ {
		words := strings.Fields(lines.Text())
		if len(words) == 0 {
			continue
		}
		if len(words) != 2 || words[0] != "refuse" && words[0] != "approve" || crypto.CheckName(words[1]) != nil {
			return nil, fault.Inputf("%s: line %d is not `refuse NAME` or `approve NAME`", path, n)
		}
		refusals = slices.DeleteFunc(refusals, func(r Unsigned) bool { return strings.EqualFold(r.Grant, words[1]) })
		if words[0] == "refuse" {
			refusals = append(refusals, Unsigned{Grant: words[1], Line: n})
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	return refusals, nil
}
