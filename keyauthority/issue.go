package keyauthority

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/linkage"
	"github.com/vennstream/venn/internal/recipe"
	"github.com/vennstream/venn/internal/variant"
	"github.com/vennstream/venn/policy"
)

// Enroll makes the key of a new client, and writes its file to out. The
// authority can read all that is encrypted with it: see [Authority.Invite].
// Clients can be added at any time, and the broker needs no restart.
func (a *Authority) Enroll(name, out string) error {
	return a.withLog(func(log *auditLog) error {
		if err := log.checkFree(name); err != nil {
			return err
		}
		return a.issueClient(log, Enrolled, name, 1, out)
	})
}

// Rotate writes the next generation of a client's key to out, and retires the
// credentials of the old one; call Sync to tell a running broker. Grants issued
// before cannot open the client's new sets, and later grants open old and new.
func (a *Authority) Rotate(name, out string) error {
	return a.withLog(func(log *auditLog) error {
		client, err := log.client(name)
		if err != nil {
			return err
		}
		if !client.Invited.IsZero() {
			return fault.Inputf("%s holds its own key; for a new one, invite it again", client.Name)
		}
		if err := a.issueClient(log, Rotated, client.Name, client.Generation+1, out); err != nil {
			return err
		}
		_, err = a.writeBrokerKey(log)
		return err
	})
}

func (a *Authority) issueClient(log *auditLog, action Action, name string, generation int, out string) error {
	key, err := a.master.Enroll(name, generation)
	if err != nil {
		return err
	}
	return a.issue(log, auditRecord{Action: action, Name: name}, keyfile.Client, key.Bytes(), subject.ClientRights(name), out)
}

// GrantSpec describes a grant.
type GrantSpec struct {
	Name    string
	Clients []string // 2 to 16, or to 64 for overlaps and pseudonyms; the first gives results their ID column names
	Policy  string
	Reveal  crypto.Reveal // items if empty
	// Share lets the clients read results. Revealing positions or pseudonyms implies it.
	Share bool
	// Until, if set, is the last UTC day of publishing that the grant opens.
	Until time.Time
	// IDColumns and Normalize, if set, are the recipe by which the clients are to
	// form their IDs: the parts (one by default), and values such as "lower" or
	// "born=date". A client may call its columns otherwise.
	IDColumns, Normalize []string
	// Rules is a recipe in place of those, by which records are linked: "person",
	// "contact", or the text of a rules file. It needs positions or a count.
	Rules string
	// Dedicated, for [Authority.Propose] only, makes a grant for sets that serve it alone.
	// They cost a hash an ID where others cost a pairing, and reveal anything but items.
	Dedicated bool
	// MinCount, for a count or overlaps, has each smaller number given only as fewer than it.
	MinCount int
	// Quorum, for overlaps, lets a round close without some clients: Grace after so many
	// sets are whole.
	Quorum int
	Grace  time.Duration
}

// compile checks all of the spec that needs no log.
func (s *GrantSpec) compile() (spec crypto.GrantSpec, err error) {
	spec = crypto.GrantSpec{
		Name: s.Name, Reveal: s.Reveal, Share: s.Share, Issued: time.Now(), IDColumns: s.IDColumns,
		Dedicated: s.Dedicated, MinCount: s.MinCount, Quorum: s.Quorum, Grace: s.Grace,
	}
	if err := s.checkKind(); err != nil {
		return spec, err
	}
	if spec.Policy, err = policy.Parse(s.Policy); err != nil {
		return spec, fault.Mark(fault.ErrInput, err)
	}
	if !s.Until.IsZero() {
		spec.Policy = spec.Policy.Until(s.Until)
	}
	if s.Rules != "" {
		spec.Recipe, spec.IDColumns, err = s.compileRules()
		return spec, err
	}
	if len(s.IDColumns) == 0 && len(s.Normalize) > 0 {
		spec.IDColumns = []string{"id"}
	}
	if len(spec.IDColumns) > 0 {
		steps, err := recipe.Parse(s.Normalize, spec.IDColumns)
		if err != nil {
			return spec, err
		}
		spec.Recipe = steps.Shared()
	}
	return spec, nil
}

// checkKind refuses a result that the sets which the spec asks for cannot give.
func (s *GrantSpec) checkKind() error {
	result := variant.ResultNamed(string(cmp.Or(s.Reveal, crypto.Items)))
	kind, err := variant.KindOf(variant.Traits{Rules: s.Rules != "", Dedicated: s.Dedicated})
	if err != nil || result == nil { // the scheme names the results that there are
		return err
	}
	return fault.Suggest(kind.Check(result), "reveal")
}

func (s *GrantSpec) compileRules() (_ crypto.Recipe, fields []string, _ error) {
	switch rules, err := linkage.Parse(s.Rules); {
	case err != nil:
		return crypto.Recipe{}, nil, err
	case len(s.IDColumns)+len(s.Normalize) > 0:
		return crypto.Recipe{}, nil, fault.Inputf("a grant's recipe is either linking rules, or ID columns and their normalisers")
	default:
		return rules.Recipe(), rules.Fields, nil
	}
}

// withGrant runs f on the compiled spec of a grant whose name is free. check
// sees each of its clients first.
func (a *Authority) withGrant(s GrantSpec, check func(*Identity) error, f func(*auditLog, crypto.GrantSpec) error) error {
	spec, err := s.compile()
	if err != nil {
		return err
	}
	return a.withLog(func(log *auditLog) error {
		if err := log.checkFree(spec.Name); err != nil {
			return err
		}
		for _, name := range s.Clients {
			client, err := log.client(name)
			if err == nil {
				err = check(client)
			}
			if err != nil {
				return err
			}
			spec.Clients = append(spec.Clients, client.Name)
		}
		return f(log, spec)
	})
}

// Grant makes the key of a new grant, and writes its file to out. It needs no
// client's approval, and covers only keys that the authority made: see
// [Authority.Propose].
func (a *Authority) Grant(spec GrantSpec, out string) error {
	enrolled := func(client *Identity) error {
		if client.made == 0 {
			return fault.Inputf("%s holds its own key, so the authority cannot issue a grant over it; propose one for the clients to approve", client.Name)
		}
		return nil
	}
	return a.withGrant(spec, enrolled, func(log *auditLog, spec crypto.GrantSpec) error {
		spec.Lineups = log.lineups(spec.Clients)
		key, err := a.master.KeyGen(rand.Reader, spec)
		if err != nil {
			return err
		}
		r := auditRecord{Action: Granted, Name: spec.Name, Certificate: key.Grant().Certificate()}
		return a.issue(log, r, keyfile.Grant, key.Bytes(), subject.GrantRights(spec.Name, spec.Clients), out)
	})
}

func (a *Authority) issue(log *auditLog, r auditRecord, kind keyfile.Kind, key []byte, rights subject.Rights, out string) error {
	if err := atomicfile.Vacant(out); err != nil {
		return fault.Mark(fault.ErrInput, err)
	}
	user, err := newNATSKey(nkeys.PrefixByteUser)
	if err != nil {
		return err
	}
	f, err := a.userFile(kind, r.Name, user, a.account, rights)
	if err != nil {
		return err
	}
	f.Key, r.User = key, user.public
	// The record is made once the file is written and before it gets its name:
	// no key exists that the log does not know, and a bad path uses up no name.
	return atomicfile.Create(out, func(w io.Writer) error {
		if _, err := w.Write(f.Encode()); err != nil {
			return err
		}
		return a.record(log, r)
	})
}

func (l *auditLog) checkFree(name string) error {
	if err := crypto.CheckName(name); err != nil {
		return err
	}
	id := named(l.replay(), name)
	if id == nil {
		return nil
	}
	taken := func(hint string) error {
		return fault.Inputf("the name %s is taken, and names are never reused; %s", id.Name, hint)
	}
	switch {
	case id.foreign:
		return taken("another copy of this folder has used it, so choose another")
	case id.Revoked, id.Grant != nil && !id.Grant.Proposed:
		return taken("choose another")
	case id.Invited.IsZero():
		return fault.Suggest(taken(fmt.Sprintf("for a new key, run `venn authority rotate %s`, or invite it again to hold its own", id.Name)), "again")
	}
	return fault.Suggest(taken("for a new key, invite it again"), "again")
}

func (l *auditLog) client(name string) (*Identity, error) {
	switch id := l.find(name); {
	case id == nil:
		return nil, fault.Inputf("no client is called %.80q; invite or enrol it first", name)
	case id.Grant != nil:
		return nil, fault.Inputf("%s is a grant, not a client", id.Name)
	default:
		return id, nil
	}
}

// maxLineups bounds a grant's reveal keys, which are one set for each
// combination of its clients' key generations.
const maxLineups = 256

// lineups returns every combination of generations or, if those are too many,
// the combinations that were current at some time.
func (l *auditLog) lineups(clients []string) [][]int {
	current := slices.Repeat([]int{1}, len(clients))
	history, all := [][]int{slices.Clone(current)}, [][]int{slices.Clone(current)}
	for _, r := range l.records {
		k := slices.Index(clients, r.Name)
		if k < 0 {
			continue
		}
		for newest := r.newestMade(current[k]); current[k] < newest; {
			current[k]++
			history = append(history, slices.Clone(current))
			for _, lineup := range all {
				if len(all) <= maxLineups && lineup[k] == 1 {
					all = append(all, slices.Replace(slices.Clone(lineup), k, k+1, current[k]))
				}
			}
		}
	}
	if len(all) > maxLineups {
		return history
	}
	return all
}

// newestMade returns the last generation that the authority may have made of a
// client's key after this record, given the last before it.
func (r *auditRecord) newestMade(before int) int {
	switch {
	case r.Action == Rotated:
		return before + 1
	case r.merged != nil:
		return r.merged.Generation
	}
	return before
}
