package journal

import (
	"bytes"

	"github.com/vennstream/venn/crypto"
)

// set is what is noted under a tag. Its records are verified when they are asked for.
type set struct {
	manifest, retraction []byte
	columns              []string
}

// Set returns the manifest of the client's set for a round, or nil.
func (j *Journal) Set(tag string) (*crypto.Manifest, error) {
	data, err := view(j, func(n *notes) []byte { return n.manifest(tag) })
	if data == nil {
		return nil, err
	}
	return j.id.Params.ParseManifest(data)
}

func (n *notes) manifest(tag string) []byte {
	if s := n.sets[tag]; s != nil {
		return s.manifest
	}
	return nil
}

// NoteSet notes a set under its tag, with the names of its ID columns. If the tag has
// a different set, it notes nothing and returns that one.
func (j *Journal) NoteSet(m *crypto.Manifest, columns []string) (other *crypto.Manifest, _ error) {
	err := j.add(func(n *notes) ([]entry, error) {
		data := n.manifest(m.Tag)
		if bytes.Equal(data, m.Bytes()) {
			return nil, nil
		}
		if data != nil {
			noted, err := j.id.Params.ParseManifest(data)
			if err != nil || noted.SetID != m.SetID {
				other = noted
				return nil, err
			}
		}
		return []entry{{Kind: setEntry, Name: m.Tag, Record: m.Bytes(), Columns: columns}}, nil
	})
	return other, err
}

// Columns returns the names of the ID columns of each set that is not retracted, by tag.
func (j *Journal) Columns() (map[string][]string, error) {
	return view(j, func(n *notes) map[string][]string {
		columns := map[string][]string{}
		for tag, s := range n.sets {
			if s.manifest != nil && s.retraction == nil {
				columns[tag] = s.columns
			}
		}
		return columns
	})
}

// NoteRetraction notes the signed order to remove the set of a round.
func (j *Journal) NoteRetraction(tag string, record []byte) error {
	return j.add(func(n *notes) ([]entry, error) {
		if s := n.sets[tag]; s != nil && s.retraction != nil {
			return nil, nil
		}
		return []entry{{Kind: retractionEntry, Name: tag, Record: record}}, nil
	})
}

// Retractions returns the signed orders, by tag.
func (j *Journal) Retractions() (map[string][]byte, error) {
	return view(j, func(n *notes) map[string][]byte {
		records := map[string][]byte{}
		for tag, s := range n.sets {
			if s.retraction != nil {
				records[tag] = s.retraction
			}
		}
		return records
	})
}

// Started reports whether the journal has the sets from before it was begun.
func (j *Journal) Started() (bool, error) {
	return view(j, func(n *notes) bool { return n.started })
}

// Published is a set that the archive has of the client.
type Published struct {
	Manifest   *crypto.Manifest
	Columns    []string
	Retraction []byte // if there is one
}

// Start notes the client's sets from before the journal, in one write.
func (j *Journal) Start(sets []Published) error {
	return j.add(func(n *notes) (entries []entry, _ error) {
		for _, s := range sets {
			tag := s.Manifest.Tag
			if n.manifest(tag) == nil {
				entries = append(entries, entry{Kind: setEntry, Name: tag, Record: s.Manifest.Bytes(), Columns: s.Columns})
			}
			if s.Retraction != nil {
				entries = append(entries, entry{Kind: retractionEntry, Name: tag, Record: s.Retraction})
			}
		}
		return append(entries, entry{Kind: startEntry, Name: j.id.Name}), nil
	})
}
