package ledger

import (
	"cmp"
	"maps"
	"slices"

	"github.com/vennstream/venn/internal/protocol"
)

// Each list of the authority holds all that the one before it did, unless two
// copies of the authority's folder are in use. Then a higher serial proves
// nothing, so what any list has revoked stays revoked.

// FollowsRetired reports whether a list can take the place of another.
func FollowsRetired(list, other *protocol.Retired) bool {
	lacks := func(k protocol.RetiredKey) bool {
		own := list.Of(k.Name)
		return own.Name == "" || own.Through < k.Through
	}
	return list.Serial >= other.Serial && !slices.ContainsFunc(other.Keys, lacks)
}

// FollowsRevocations reports whether a list can take the place of another.
func FollowsRevocations(list, other *protocol.Revocations) bool {
	lacks := func(g protocol.RevokedGrant) bool { return !list.Has(g.Name) }
	return list.Serial >= other.Serial && !slices.ContainsFunc(other.Grants, lacks)
}

// UniteRetired returns a list that follows all of lists. For each name it has the
// entry that retires the most keys and, of those, the newest: a revoked client can
// be admitted again.
func UniteRetired(lists ...*protocol.Retired) *protocol.Retired {
	bySerial := func(a, b *protocol.Retired) int { return cmp.Compare(a.Serial, b.Serial) }
	united := &protocol.Retired{}
	keys, serials := map[string]protocol.RetiredKey{}, map[string]int{}
	for _, list := range slices.SortedFunc(slices.Values(lists), bySerial) {
		united.Serial = list.Serial
		for _, k := range list.Keys {
			old, known := keys[k.Name]
			newer := list.Serial > serials[k.Name] || k.Revoked
			if !known || k.Through > old.Through || k.Through == old.Through && newer {
				keys[k.Name], serials[k.Name] = k, list.Serial
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(keys)) {
		united.Keys = append(united.Keys, keys[name])
	}
	return united
}

// AddRetired adds one of the authority's lists of retired keys.
func (l *Ledger) AddRetired(list *protocol.Retired) {
	l.changeAll(func() {
		outdated := func(old *protocol.Retired) bool { return list.Serial > old.Serial && FollowsRetired(list, old) }
		known := func(old *protocol.Retired) bool {
			return old.Serial == list.Serial && slices.Equal(old.Keys, list.Keys)
		}
		if !slices.ContainsFunc(l.retiredLists, known) {
			l.retiredLists = append(slices.DeleteFunc(l.retiredLists, outdated), list)
			l.retired = UniteRetired(l.retiredLists...)
		}
	})
}

// AddRevocations adds one of its lists of revoked grants.
func (l *Ledger) AddRevocations(list *protocol.Revocations) {
	l.changeAll(func() {
		for _, g := range list.Grants {
			l.revoked[g.Name] = true
		}
	})
}
