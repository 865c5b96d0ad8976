package journal

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/keyfile"
)

// kind is the first word of an entry's line.
type kind string

const (
	proposalEntry   kind = "proposal"   // Name is a grant's, and Digest its proposal's
	approvalEntry   kind = "approval"   // Record is a decision, and Secret its group secret
	refusalEntry    kind = "refusal"    // Record is a decision, and Line the one of KEY.refused that it stands for
	setEntry        kind = "set"        // Name is a tag, Record a manifest, and Columns those of its IDs
	retractionEntry kind = "retraction" // Name is a tag, and Record a retraction
	termsEntry      kind = "terms"      // Digest is of terms that a grant's holder has approved
	roundEntry      kind = "round"      // Name is a tag, and Digest is of the round's ballot and sets
	startEntry      kind = "start"      // the sets from before the journal have been taken from the archive
)

// owner tells parties apart. It stays the same through a change of key.
type owner [8]byte

func ownerOf(id *keyfile.Identity) owner {
	deployment := id.Params.Deployment()
	sum := sha256.Sum256(append(deployment[:], id.Name...))
	return owner(sum[:])
}

type entry struct {
	_              struct{} `cbor:",toarray"`
	Owner          owner
	Kind           kind
	Name           string
	Digest         [32]byte
	Record, Secret []byte
	Columns        []string
	Line           int
}

var entryFormat = codec.Format[entry]{Name: "journal entry", Version: 1, MaxBytes: 1 << 20}

// lineFields are the kind and the name, for people, then the entry and a checksum.
const lineFields = 4

func (e *entry) line() string {
	encoded := base64.StdEncoding.EncodeToString(entryFormat.Encode(e))
	text := fmt.Sprintf("%s %s %s", e.Kind, subject.Tag(e.Name), encoded)
	return text + " " + checksum(text) + "\n"
}

func checksum(text string) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(text))) }

var errDamaged = errors.New("it is damaged")

func parseLine(line string) (*entry, error) {
	fields := strings.Fields(line)
	if len(fields) != lineFields || checksum(strings.Join(fields[:lineFields-1], " ")) != fields[lineFields-1] {
		return nil, errDamaged
	}
	data, err := base64.StdEncoding.DecodeString(fields[2])
	if err != nil {
		return nil, errDamaged
	}
	return entryFormat.Decode(data)
}

// cutShort reports whether a last line without an end can be what a kill left of
// an entry. A file system may also leave zeros there.
func cutShort(line string) bool {
	fields := strings.Fields(strings.TrimRight(line, "\x00"))
	return len(fields) < lineFields || len(fields) == lineFields && len(fields[lineFields-1]) < len(checksum(""))
}
