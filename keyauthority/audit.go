package keyauthority

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/codec"
)

// ErrTampered means that the audit log does not verify.
var ErrTampered = errors.New("the audit log does not verify")

// Action is what an audit record records.
type Action string

// The actions.
const (
	Created  Action = "created"
	Enrolled Action = "enrolled"
	Granted  Action = "granted"
	Rotated  Action = "rotated"
	Revoked  Action = "revoked"
	Invited  Action = "invited"  // a client, to draw a key of its own
	Proposed Action = "proposed" // a grant, to its clients and a holder

	// Merged records what a broker showed of the acts of another copy of the folder.
	Merged Action = "merged"

	// sealed ends the file, so that cutting records off its end shows.
	sealed Action = "sealed"
)

// The log is text, one base64 record a line: the public parameters, the signed
// records, and the signed seal. Each record holds the hash of the line before.
type auditRecord struct {
	_           struct{} `cbor:",toarray"`
	Previous    [sha256.Size]byte
	Time        int64
	Action      Action
	Name        string
	User        string // the public nkey of the credentials issued
	Certificate []byte // of a grant or an invitation; in a merge, the encoding of merged

	merged *merge
}

// A record has the lowest version that knows its action, so that an earlier release
// refuses a log only if it would misread it. Version 2 adds invitations, without
// which their names would seem free, and version 3 merges, which hold revocations.
var auditFormat = codec.Succeeding(
	codec.Format[auditRecord]{Name: auditFormat2.Name, Version: 3, MaxBytes: auditFormat2.MaxBytes},
	auditFormat2, func(r *auditRecord) *auditRecord { return r })

var auditFormat2 = codec.Format[auditRecord]{Name: "audit record", Version: 2, MaxBytes: 256 << 10}.Widening()

func (r *auditRecord) invites() bool { return r.Action == Invited || r.Action == Proposed }

func (r *auditRecord) encode() []byte {
	switch {
	case r.Action == Merged:
		return auditFormat.Encode(r)
	case r.invites():
		return auditFormat2.Encode(r)
	}
	return auditFormat.At(1).Encode(r)
}

type auditLog struct {
	params  *crypto.Params
	lines   [][]byte // signed records, without the seal
	records []auditRecord
	grants  map[string]*crypto.Grant
	expires map[string]time.Time // of each name's newest invitation
}

func (l *auditLog) head() [sha256.Size]byte {
	last := l.params.Bytes()
	if len(l.lines) > 0 {
		last = l.lines[len(l.lines)-1]
	}
	return sha256.Sum256(append([]byte("venn/v1/audit\x00"), last...))
}

// add verifies the next line, and keeps it unless it is the seal.
func (l *auditLog) add(line []byte) (Action, error) {
	statement, err := l.params.Verify(line)
	if err != nil {
		return "", err
	}
	r, err := auditFormat.Decode(statement)
	switch {
	case err != nil:
		return "", err
	case r.Previous != l.head():
		return "", errors.New("it does not follow the line before: a record was removed, added or moved")
	case r.Action == sealed:
		return sealed, nil
	}
	if l.grants == nil {
		l.grants, l.expires = map[string]*crypto.Grant{}, map[string]time.Time{}
	}
	switch {
	case r.Action == Granted:
		l.grants[r.Name], err = l.params.ParseGrant(r.Certificate)
	case r.invites():
		l.grants[r.Name], l.expires[r.Name], err = l.params.ParseProposal(r.Certificate)
	case r.Action == Merged:
		r.merged, err = mergeFormat.Decode(r.Certificate)
	}
	if err != nil {
		return "", err
	}
	l.lines, l.records = append(l.lines, line), append(l.records, *r)
	return r.Action, nil
}

// record appends to the log and stores it.
func (a *Authority) record(l *auditLog, records ...auditRecord) error {
	sign := func(r auditRecord) []byte {
		r.Previous, r.Time = l.head(), time.Now().Unix()
		return a.master.Sign(r.encode())
	}
	for _, r := range records {
		if _, err := l.add(sign(r)); err != nil {
			return err
		}
	}
	var text []byte
	write := func(line []byte) { text = append(base64.StdEncoding.AppendEncode(text, line), '\n') }
	write(l.params.Bytes())
	for _, line := range l.lines {
		write(line)
	}
	write(sign(auditRecord{Action: sealed}))
	return atomicfile.Replace(a.path(auditFile), atomicfile.Bytes(text))
}

// readAuditLog verifies the log in dir, against params if they are given.
func readAuditLog(dir string, params *crypto.Params) (*auditLog, error) {
	path := filepath.Join(dir, auditFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) && params == nil {
		return nil, errNoAuthority(dir)
	} else if err != nil {
		return nil, err
	}
	l, err := parseAuditLog(text)
	if err == nil && params != nil && l.params.Deployment() != params.Deployment() {
		err = errors.New("it is the log of another deployment")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %w", path, ErrTampered, err)
	}
	return l, nil
}

func parseAuditLog(text []byte) (*auditLog, error) {
	l := &auditLog{}
	var last Action
	for i, field := range bytes.Fields(text) {
		line, err := base64.StdEncoding.Strict().AppendDecode(nil, field)
		switch {
		case err != nil:
		case i == 0:
			l.params, err = crypto.ParseParams(line)
		case last == sealed:
			err = errors.New("it follows the seal")
		default:
			last, err = l.add(line)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if last != sealed {
		return nil, errors.New("its end was cut off")
	}
	return l, nil
}
