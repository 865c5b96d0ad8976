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
	// revokedAt holds the generations at which the log knows the name to have been revoked.
	revokedAt []int
	// foreign means that only another copy of the folder has admitted the name.
	foreign bool
	// listed means that another copy has revoked a grant of this name.
	listed bool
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

// identities returns the names that this folder has admitted.
func (l *auditLog) identities() []Identity {
	return slices.DeleteFunc(l.replay(), func(id Identity) bool { return id.foreign })
}

// replay works out the state of every name in the log.
func (l *auditLog) replay() []Identity {
	var ids []Identity
	places := map[string]int{}
	for _, r := range l.records {
		place, known := places[r.Name]
		if !known {
			admits := r.Action == Enrolled || r.Action == Granted || r.invites()
			if !admits && (r.merged == nil || r.Name == "") {
				continue
			}
			place = len(ids)
			places[r.Name] = place
			ids = append(ids, Identity{Name: r.Name, Grant: l.grants[r.Name], Invited: l.expires[r.Name], foreign: !admits})
		}
		if r.merged != nil {
			ids[place].merge(r.merged)
		} else {
			ids[place].apply(&r)
		}
	}
	return ids
}

func (id *Identity) apply(r *auditRecord) {
	id.retireUser()
	id.user, id.Revoked = r.User, r.Action == Revoked
	if id.Revoked {
		id.revokedAt = append(id.revokedAt, id.Generation)
	} else {
		id.Issued = time.Unix(r.Time, 0).UTC()
	}
	if r.Action == Enrolled || r.Action == Rotated {
		id.made++
	}
	if r.Action == Enrolled || r.Action == Rotated || r.invites() {
		id.Generation++
	}
}

func (id *Identity) retireUser() {
	if id.user != "" {
		id.retired = append(id.retired, id.user)
		id.user = ""
	}
}

// find ignores letter case, as attributes and some file systems do.
func (l *auditLog) find(name string) *Identity { return named(l.identities(), name) }

func named(ids []Identity, name string) *Identity {
	if i := slices.IndexFunc(ids, func(id Identity) bool { return strings.EqualFold(id.Name, name) }); i >= 0 {
		return &ids[i]
	}
	return nil
}
