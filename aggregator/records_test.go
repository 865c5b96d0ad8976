package aggregator

import (
	"bytes"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/result"
)

// releasedProgress returns a record of version 1 with no members or partitions.
func releasedProgress(outcome status.State, closed bool) []byte {
	none := []byte{0x80}
	return progressFormatV1.Encode(&progressV1{Attempt: 1, Members: none, Partitions: none, Outcome: outcome, Closed: closed})
}

func TestReleasedRoundsKeepTheirOutcomeOrBeginAgain(t *testing.T) {
	grant := &crypto.Grant{Clients: []string{"a", "b"}}
	for _, c := range []struct {
		outcome, want status.State
		closed        bool
	}{{"", "", false}, {status.Done, "", false}, {status.Done, status.Done, true}, {status.Denied, status.Denied, false}} {
		p, err := testPlanner(grant, fullScale).decodeProgress(releasedProgress(c.outcome, c.closed))
		if err != nil || p.Outcome != c.want || p.Closed != c.closed || p.Recalled || p.Attempt.inTask() != 2 {
			t.Errorf("%+v became %+v, %v", c, p, err)
		}
	}
}

func TestNoRecordsSizeShowsFindingsOrShapes(t *testing.T) {
	sizes := map[[2]int]bool{}
	for i, count := range []int{0, 23, 24, 256, 1 << 16, 1 << 30} {
		found := findings{Count: count, Fault: strings.Repeat("x", i*result.MaxFaultBytes/5)}
		a := testMember("a", 1, 1, 20)
		a.Note.Shapes = []string{strings.Repeat("9", i*64/5), ""}
		r, p := pairPlanner(crypto.Count, fullScale, a, testMember("b", 1, 1, 20))
		for !p.ended() {
			r.apply(p, report{stage: r.due(p)[0].place, finished: &found})
		}
		page := &tally{}
		page.add(3, found)
		sizes[[2]int{len(p.encode()), len(page.encode())}] = true
	}
	if len(sizes) != 1 {
		t.Fatalf("the progress and a page had the sizes %v", sizes)
	}
}

// FuzzProgress also plans the round of each record that is accepted.
func FuzzProgress(f *testing.F) {
	r, p := pairPlanner(crypto.Items, fullScale, testMember("a", 1<<20, 4096, 200), testMember("b", 9, 2, 120))
	r.apply(p, report{stage: r.due(p)[1].place, finished: &findings{Count: 7, Fault: "f"}})
	for _, seed := range [][]byte{p.encode(), p.closed().encode(), releasedProgress(status.Done, true), p.Accounts[0].Tally.encode()} {
		f.Add(seed)
		f.Add(seed[:len(seed)/8])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if page, err := decodePage(data); err == nil && !bytes.Equal(result.Unpad(page.encode()), result.Unpad(data)) {
			t.Fatalf("the page %x encodes otherwise", data)
		}
		p, err := r.decodeProgress(data)
		if err != nil {
			return
		}
		if _, version := codec.Peek(data); version > 2 && !bytes.Equal(result.Unpad(p.encode()), result.Unpad(data)) {
			t.Fatalf("%x encodes otherwise", data)
		}
		r.standing(p)
		for _, s := range r.due(p) {
			r.after(p, s.id)
		}
		if !p.Closed {
			r.closing(p, "g")
		}
	})
}
