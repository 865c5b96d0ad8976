package store

import (
	"slices"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// Ancestors returns the tags of the sets on which this one rests, the oldest first.
func (set *Set) Ancestors() (tags []string) {
	if set.Series != nil {
		for _, earlier := range set.Series.Earlier {
			tags = append(tags, earlier.Tag)
		}
	}
	return tags
}

// Added returns the number of items that the set's own batches hold.
func (set *Set) Added() int {
	switch {
	case set.Series != nil:
		return set.Series.Added
	case set.Dedication != nil:
		return set.Dedication.Items
	}
	return set.Layout.Items
}

// Status describes the set for a report.
func (set *Set) Status() status.Set {
	out := status.Set{
		Client: set.Client, Published: set.Published, Items: set.Added(),
		Batches: set.Layout.Batches(), Stored: set.Stored.Len(), Pruned: set.Pruned, Retracted: set.Retracted,
	}
	if s := set.Series; s != nil {
		out.Items = s.Items
		out.Series = &status.Change{Name: s.Name, Parent: s.Parent(), Added: s.Added, Removed: s.Removed}
	}
	return out
}

// Orphaned reports whether a set rests on one that was pruned.
func (s *Store) Orphaned(m *crypto.Manifest) bool {
	return m.Series != nil && slices.ContainsFunc(m.Series.Earlier, func(earlier crypto.Link) bool {
		set, _ := read(s, setFormat, setKey(earlier.Tag, m.Client)) // a damaged one is for its readers to report
		return set != nil && set.Pruned
	})
}

// InSeries returns a client's sets in a series, the newest first. Like Sets, it
// passes over damaged records.
func (s *Store) InSeries(client, series string) (sets []*Set, _ error) {
	tags, err := s.Tags(client)
	for _, tag := range tags {
		if set, _ := s.Set(tag, client); set != nil && set.Series != nil && set.Series.Name == series {
			sets = append(sets, set)
		}
	}
	slices.SortStableFunc(sets, func(a, b *Set) int { return b.Published.Compare(a.Published) })
	return sets, err
}

// Heirs returns the sets that rest on a set, pruned or not, the newest first.
func (s *Store) Heirs(name protocol.SetName) ([]*Set, error) {
	set, err := s.Set(name.Tag, name.Client)
	if set == nil || set.Series == nil {
		return nil, err
	}
	sets, err := s.InSeries(name.Client, set.Series.Name)
	return slices.DeleteFunc(sets, func(heir *Set) bool { return !slices.Contains(heir.Ancestors(), name.Tag) }), err
}

// WithHeirs returns sets, each after those that rest on it and are not yet marked as
// gone. A prune that is cut short thus leaves no set without its parent.
func (s *Store) WithHeirs(sets []protocol.SetName) (all []protocol.SetName, _ error) {
	for _, name := range sets {
		heirs, err := s.Heirs(name)
		if err != nil {
			return nil, err
		}
		for _, heir := range heirs {
			if _, err := s.get(goneKey(heir.Tag, heir.Client)); err != nil || !heir.Pruned {
				all = append(all, protocol.SetName{Tag: heir.Tag, Client: heir.Client})
			}
		}
		all = append(all, name)
	}
	return all, nil
}
