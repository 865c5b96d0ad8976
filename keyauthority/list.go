package keyauthority

import (
	"encoding/hex"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/keyfile"
)

// Listing is a verified audit log and the state that follows from it.
type Listing struct {
	Deployment crypto.Deployment
	// Head is the hash of the newest record. Keep it elsewhere to notice if the
	// whole log is ever replaced by an older copy.
	Head       string
	Identities []Identity
	Events     []Event
}

// Identity is a client or a grant.
type Identity struct {
	Name       string
	Issued     time.Time     // of its newest key
	Generation int           // of its newest key
	Grant      *crypto.Grant // nil for a client
	Revoked    bool
	// Invited is set if its holder draws its newest key, and is then when the
	// invitation for that expires. The authority does not hear of its use.
	Invited time.Time

	made    int // generations of a client's key that the authority made
	user    string
	retired []string // NATS users that may no longer connect
}

// Event is one record of the audit log.
type Event struct {
	Time   time.Time
	Action Action
	Name   string
}

// List reads and verifies the audit log in dir. It needs no passphrase.
func List(dir string) (*Listing, error) {
	var params *crypto.Params
	if s, err := readSecrets(filepath.Join(dir, masterFile), nil); err == nil {
		params = s.master.Params()
	} else if id, err := keyfile.Load(filepath.Join(dir, brokerFile), keyfile.Broker); err == nil {
		params = id.Params
	}
	log, err := readAuditLog(dir, params)
	if err != nil {
		return nil, err
	}
	head := log.head()
	listing := &Listing{Deployment: log.params.Deployment(), Head: hex.EncodeToString(head[:]), Identities: log.identities()}
	for _, r := range log.records {
		listing.Events = append(listing.Events, Event{time.Unix(r.Time, 0).UTC(), r.Action, r.Name})
	}
	return listing, nil
}

// identities replays the log.
func (l *auditLog) identities() []Identity {
	var ids []Identity
	places := map[string]int{}
	for _, r := range l.records {
		if _, known := places[r.Name]; !known && (r.Action == Enrolled || r.Action == Granted || r.invites()) {
			places[r.Name], ids = len(ids), append(ids, Identity{Name: r.Name, Grant: l.grants[r.Name], Invited: l.expires[r.Name]})
		}
		place, ok := places[r.Name]
		if !ok {
			continue
		}
		id := &ids[place]
		if id.user != "" {
			id.retired = append(id.retired, id.user)
		}
		id.user, id.Revoked = r.User, r.Action == Revoked
		if !id.Revoked {
			id.Issued = time.Unix(r.Time, 0).UTC()
		}
		if r.Action == Enrolled || r.Action == Rotated {
			id.made++
		}
		if r.Action == Enrolled || r.Action == Rotated || r.invites() {
			id.Generation++
		}
	}
	return ids
}

// find ignores letter case, as attributes and some file systems do.
func (l *auditLog) find(name string) *Identity {
	ids := l.identities()
	if i := slices.IndexFunc(ids, func(id Identity) bool { return strings.EqualFold(id.Name, name) }); i >= 0 {
		return &ids[i]
	}
	return nil
}
