package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
)

// A client notes its refusals beside its key file, so that its later sets exclude
// those grants even if the broker hides them. The file is only ever appended to:
// a line "refuse NAME" or "approve NAME" for each change. The key file itself is
// never rewritten.
const (
	refusalsSuffix = ".refused"
	refuseWord     = "refuse"
	approveWord    = "approve"
)

// RefusalsPath returns where the refusals of the key at keyPath are noted.
func RefusalsPath(keyPath string) string {
	if target, err := filepath.EvalSymlinks(keyPath); err == nil && isLink(keyPath) {
		keyPath = target
	}
	return keyPath + refusalsSuffix
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}

// Refusals returns the grants that the key at keyPath has refused on this machine.
func Refusals(keyPath string) (grants []string, _ error) {
	path := RefusalsPath(keyPath)
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil
	} else if err != nil {
		return nil, fault.Inputf("cannot read the refusals: %w", err)
	}
	defer f.Close()
	lines := bufio.NewScanner(asText(f))
	for n := 1; lines.Scan(); n++ {
		for line := range strings.SplitSeq(lines.Text(), "\r") {
			words := strings.Fields(line)
			if len(words) == 0 {
				continue
			}
			if len(words) != 2 || words[0] != refuseWord && words[0] != approveWord || crypto.CheckName(words[1]) != nil {
				return nil, fault.Inputf("%s: line %d is not `%s NAME` or `%s NAME`", path, n, refuseWord, approveWord)
			}
			if grants = slices.DeleteFunc(grants, sameGrant(words[1])); words[0] == refuseWord {
				grants = append(grants, words[1])
			}
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	return grants, nil
}

// sameGrant ignores letter case, as the exclusion of a grant does.
func sameGrant(name string) func(string) bool {
	return func(other string) bool { return strings.EqualFold(name, other) }
}

// SetRefused notes that the key at keyPath refuses a grant, or no longer does. That
// takes the place of a note on the name in other letter case.
func SetRefused(keyPath, grant string, refused bool) error {
	grants, err := Refusals(keyPath)
	if err != nil || refused && slices.Contains(grants, grant) || !refused && !slices.ContainsFunc(grants, sameGrant(grant)) {
		return err
	}
	line := approveWord + " " + grant + "\n"
	if refused {
		line = refuseWord + " " + grant + "\n"
	}
	path := RefusalsPath(keyPath)
	if old, _ := os.ReadFile(path); bytes.IndexByte(old, 0) >= 0 { // no file is an empty one
		return fault.Inputf("%s is not UTF-8; save it as that", path)
	} else if len(old) > 0 && !bytes.HasSuffix(old, []byte("\n")) {
		line = "\n" + line
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err == nil {
		_, err = f.WriteString(line)
		err = errors.Join(err, f.Sync(), f.Close())
	}
	if err != nil {
		return fmt.Errorf("noting the decision beside the key: %w", err)
	}
	return nil
}
