// Package keyfile reads and writes the one file that each party holds: its key
// of the scheme, where the broker is, and its credentials there.
package keyfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
)

// Kind says whose key a file holds.
type Kind string

// The kinds of key file.
const (
	Authority Kind = "authority"
	Broker    Kind = "broker"
	Client    Kind = "client"
	Grant     Kind = "grant"
	// Invitation is turned into a client's or a grant's key by joining.
	Invitation Kind = "invitation"
)

// File is a key file.
type File struct {
	_    struct{} `cbor:",toarray"`
	Kind Kind
	URL  string
	CA   []byte // PEM certificates to trust for TLS; the system's if empty
	JWT  string // the NATS user
	Seed string // its nkey
	Key  []byte // depends on Kind
}

const (
	maxBytes  = 1 << 30
	pemPrefix = "-----BEGIN VENN "
	agePrefix = "-----BEGIN AGE ENCRYPTED FILE-----"
	sniffSize = 4096
)

var fileFormat = codec.Format[File]{Name: "key file", Version: 1, MaxBytes: maxBytes}

// ErrLocked means that a file is under a passphrase.
var ErrLocked = errors.New("it is a master key under a passphrase")

func (k Kind) label() string { return "VENN " + strings.ToUpper(string(k)) + " KEY" }

// Encode returns the text of the file: the record and its SHA-256, in PEM.
func (f *File) Encode() []byte {
	record := fileFormat.Encode(f)
	sum := sha256.Sum256(record)
	return pem.EncodeToMemory(&pem.Block{Type: f.Kind.label(), Bytes: append(record, sum[:]...)})
}

// Parse reverses Encode. It puts up with what editors and shells do to text:
// other line ends, indentation, a byte-order mark, UTF-16.
func Parse(r io.Reader) (*File, error) {
	r = AsText(r)
	head, err := io.ReadAll(io.LimitReader(r, sniffSize))
	switch {
	case err != nil:
		return nil, err
	case bytes.Contains(head, []byte(agePrefix)):
		return nil, ErrLocked
	case !bytes.Contains(head, []byte(pemPrefix)):
		return nil, errors.New("it is not a Venn key file")
	}
	text, err := io.ReadAll(io.LimitReader(io.MultiReader(bytes.NewReader(head), r), maxBytes))
	if err != nil {
		return nil, err
	}
	var tidy []byte
	for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		tidy = append(append(tidy, bytes.TrimSpace(line)...), '\n')
	}
	block, _ := pem.Decode(tidy)
	if block == nil || len(block.Bytes) < sha256.Size {
		return nil, errors.New("the key file is truncated or damaged")
	}
	record, sum := block.Bytes[:len(block.Bytes)-sha256.Size], block.Bytes[len(block.Bytes)-sha256.Size:]
	if sha256.Sum256(record) != [sha256.Size]byte(sum) {
		return nil, errors.New("the key file is damaged: its checksum is wrong")
	}
	f, err := fileFormat.Decode(record)
	if err == nil && f.Kind.label() != block.Type {
		return nil, errors.New("the key file's first line does not fit its content")
	}
	return f, err
}

// AsText follows a byte-order mark, if there is one, for files that an editor may have saved.
func AsText(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(encoding.Nop.NewDecoder()))
}

// Read parses the file at path. Every error is of kind fault.ErrInput.
func Read(path string) (*File, error) {
	r, err := os.Open(path)
	if err != nil {
		return nil, fault.Inputf("cannot read the key: %w", err)
	}
	defer r.Close()
	f, err := Parse(r)
	if err != nil {
		return nil, fault.Inputf("%s: %w", path, err)
	}
	return f, nil
}

func (k Kind) origin() string {
	switch k {
	case Client:
		return "`venn join` or `venn authority enroll`"
	case Grant:
		return "`venn join` or `venn authority grant`"
	}
	return "`venn authority init`"
}

func wrongKind(have, want Kind) error {
	switch {
	case have == Invitation:
		return errors.New("it is an invitation, and no key yet; `venn join` makes one from it")
	case want == Invitation:
		return fmt.Errorf("it holds the %s's key, and an invitation is needed here (from `venn authority invite` or `propose`)", have)
	}
	return fmt.Errorf("it holds the %s's key, and a %s key is needed here (from %s)", have, want, want.origin())
}
