package integration

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/liartest"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/internal/sibling"
	"github.com/vennstream/venn/internal/tuple"
	"github.com/vennstream/venn/keyauthority"
	"github.com/vennstream/venn/producer"
)

func TestAligningTakesNoChainThatTheClientDidNotSign(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agreeWithHolder(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	own, set := ids(0, 40), producer.Set{Tag: "r", Series: "daily"}
	w.publish("clinic", set, own)
	w.publish("lab", set, ids(39, 42))
	w.replay(w.reader("study", ""), "r")

	w.host.Tell(liartest.ShiftedChain, liartest.Blank(protocol.OwnSets))
	w.same(w.aligned("clinic", "study", "r", own), ids(39, 40))
	w.noAlignment(w.withoutJournal("clinic"), own, nil, "that this key did not sign")
}

func TestAHolderCannotTestAGuessBySendingItemsForPositions(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	w.agreeWithHolder(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions})
	w.publishFew("r")
	w.replay(w.reader("study", ""), "r")
	holder, key := w.visit("study"), w.assembled("study", "r")
	closing := must((&result.Reader{Visit: holder, Grant: "study"}).Closing(t.Context(), "r"))(t)
	closing.Reveal, closing.Count, closing.Chunks = crypto.Items, 1, []int{1}
	send := func(subject string, part []byte) {
		w.ok(holder.Send(t.Context(), subject, must(key.SealResult("clinic", subject, part))(t)))
	}
	send(result.ClosingSubject("study", "r", "clinic"), closing.Encode())

	right, wrong := clinicsFew[:1], ids(500, 501)
	for _, guess := range [][]string{right, wrong} {
		row := result.Row{ID: tuple.Append(nil, guess), Payloads: make([][]byte, len(members))}
		chunk := result.Chunk{Digest: closing.Digest, Rows: []result.Row{row}}
		send(result.ChunkSubject("study", "r", "clinic", 0, 0), chunk.Encode(result.Version(closing.Sets), 0))
		w.noAlignment("clinic", clinicsFew, nil, "it reveals items, and the terms of grant study say positions")
	}
}

// linkOrder returns the first client's positions in the order that a key gives its links.
func linkOrder(key [32]byte, records int) (positions []string) {
	hash := func(position int) []byte {
		sum := sha256.Sum256(binary.BigEndian.AppendUint32(slices.Concat(key[:], []byte{0}), uint32(position)))
		return sum[:]
	}
	order := rand.Perm(records)
	slices.SortFunc(order, func(a, b int) int { return bytes.Compare(hash(a), hash(b)) })
	for _, position := range order {
		positions = append(positions, strconv.Itoa(position))
	}
	return positions
}

func TestTheOrderOfLinksShowsNoClientAnothersPositions(t *testing.T) {
	t.Parallel()
	w := startLiarWorld(t)
	const records = 14 // a guess at their order is right once in 10^11
	w.agreeWithHolder(keyauthority.GrantSpec{Name: "study", Reveal: crypto.Positions, Rules: `fields = {id = ""}` + "\n" + `rule = [{on = ["id"]}]`})
	for _, client := range members {
		w.publish(client, producer.Set{Tag: "r", Grant: "study"}, ids(0, records))
	}
	w.replay(w.reader("study", ""), "r")
	clinics := w.result(w.reader("clinic", "study"), "r")
	known := must((&result.Reader{Visit: w.visit("lab"), Grant: "study"}).Closing(t.Context(), "r"))(t).Digest

	if slices.Equal(linkOrder(known, records), clinics) {
		t.Fatal("the lab has worked out the clinic's positions from its own closing record")
	}
	if holders := linkOrder(w.assembled("study", "r").LinkKey(sibling.Token{}, known), records); !slices.Equal(holders, clinics) {
		t.Fatalf("even the holder's key gives %v for %v, so this test no longer knows how links are ordered", holders, clinics)
	}
}
