package crypto

import "github.com/vennstream/venn/crypto/internal/abe"

// seriesBody holds an index point for each addition, and marks in the place of sealed
// items. A note, which the client seals to itself, follows it.
type seriesBody struct{ pointBody }

func (seriesBody) fill(e *Encrypter, i int, items []Item, _ [32]byte) (bodyWire, []byte) {
	points := hashUnder(seriesDST, e.key.params.deployment, e.manifest.Series.Name, items)
	marks, note := e.sealNote(i, items)
	return bodyWire{Points: e.indexPoints(points), Items: marks}, note
}

func (seriesBody) fits(m *Manifest, i int, body *bodyWire) bool {
	set := m.Link()
	first, end := set.MarksIn(i)
	return len(body.Points) == set.AddedIn(i)*abe.G1Size && len(body.Items) == end-first
}

// sealNote returns batch i's marks, and its sealed note.
func (e *Encrypter) sealNote(i int, items []Item) (marks, note []byte) {
	first, end := e.set.MarksIn(i)
	marks = make([]byte, end-first)
	copy(marks, e.marks[min(first, len(e.marks)):])
	order, plain := e.key.SeriesOrder(e.manifest.Series.Name), make([]byte, 0, e.set.noteSize(i))
	for _, item := range items {
		rank := order.Rank(item.ID)
		plain = append(plain, rank[:]...)
	}
	return marks, e.key.noteBox(e.set, i).Seal(nil, nil, append(plain, marks...), nil)
}
