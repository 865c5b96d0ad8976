package result

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
)

// The records as the release declared them, which its clients still do.
type (
	releasedClosing struct {
		_                       struct{} `cbor:",toarray"`
		Outcome, Reason, Reveal string
		Count                   int
		Digest                  [32]byte
		Chunks                  []int
		Sets                    []struct {
			_                 struct{} `cbor:",toarray"`
			Client            string
			Generation, Items int
			IDDigest          [32]byte
			Recipe            struct {
				_           struct{} `cbor:",toarray"`
				IDColumns   int
				Normalizers []string
			}
			Columns struct {
				_           struct{} `cbor:",toarray"`
				ID, Payload []string
			}
		}
	}
	releasedChunk struct {
		_      struct{} `cbor:",toarray"`
		Digest [32]byte
		Rows   []struct {
			_        struct{} `cbor:",toarray"`
			ID       []byte
			Payloads [][]byte
		}
		Positions []int
	}
)

var (
	releasedClosingFormat = codec.Format[releasedClosing]{Name: "closing record", Version: 1, MaxBytes: crypto.MaxMessageBytes}
	releasedChunkFormat   = codec.Format[releasedChunk]{Name: "result chunk", Version: 1, MaxBytes: crypto.MaxMessageBytes}
)

// testClosing has a set of the given version, and one of version 2 with shapes.
func testClosing(version, count int, shapes ...string) *Closing {
	set := func(client string, version int, shapes []string) Set {
		return Set{
			Client: client, Items: 9, Version: version, Recipe: crypto.Recipe{IDColumns: 1, Normalizers: []string{"email"}},
			Columns: crypto.Columns{ID: []string{"id"}, Payload: []string{"p"}, Shapes: shapes},
		}
	}
	return &Closing{Outcome: status.Done, Reveal: crypto.Count, Count: count, Chunks: []int{2}, Sets: []Set{set("a", version, nil), set("b", 2, shapes)}}
}

func TestAClosingRecordKeepsAllAndItsSizeShowsNothing(t *testing.T) {
	for version := 1; version <= 2; version++ {
		for _, columns := range []int{1, 3, 64} {
			sizes := map[int]bool{}
			for i, count := range []int{0, 23, 24, 256, 1 << 16, math.MaxInt32} {
				done := testClosing(version, count, strings.Split(strings.Repeat(","+strings.Repeat("9", i*64/5), columns), ",")[1:]...)
				failed := testClosing(version, 0, done.Sets[1].Columns.Shapes...)
				failed.Outcome, failed.Reason = status.Failed, strings.Repeat("x", i*MaxFaultBytes/5)
				sizes[len(done.Encode())], sizes[len(failed.Encode())] = true, true
				if got, err := DecodeClosing(done.Encode()); err != nil || !reflect.DeepEqual(got, done) {
					t.Fatalf("version %d: %+v came back as %+v, %v", version, done, got, err)
				}
				if got, err := DecodeClosing(failed.Encode()); err != nil || got.Reason != failed.Reason {
					t.Fatalf("version %d: a failure came back as %+v, %v", version, got, err)
				}
			}
			if len(sizes) != 1 {
				t.Errorf("version %d with %d shapes has the sizes %v", version, columns, sizes)
			}
		}
	}
}

func TestTheReleaseReadsARoundWithASetOfItsVersion(t *testing.T) {
	c := testClosing(1, 300, "9999")
	if old, err := releasedClosingFormat.Decode(c.Encode()); err != nil || old.Count != 300 || old.Sets[1].Columns.Payload[0] != "p" {
		t.Fatalf("it read %+v, %v", old, err)
	}
	if old, err := releasedClosingFormat.Decode((&Closing{Outcome: status.Denied, Reason: "no"}).Encode()); err != nil || old.Reason != "no" {
		t.Fatalf("it read a denial as %+v, %v", old, err)
	}
	chunk := Chunk{Rows: []Row{{ID: []byte("i"), Payloads: [][]byte{nil, []byte("p")}}}, Positions: []int{7}}
	if old, err := releasedChunkFormat.Decode(chunk.Encode(Version(c.Sets), 500)); err != nil || string(old.Rows[0].Payloads[1]) != "p" || old.Positions[0] != 7 {
		t.Fatalf("it read a chunk as %+v, %v", old, err)
	}

	// The other way round, it wrote no notes.
	if got, err := DecodeClosing(ClosingFormat.Encode(c)); err != nil || got.Sets[1].Version != 1 || got.Count != 300 {
		t.Fatalf("its record was read as %+v, %v", got, err)
	}
}

func TestTheFullestChunkIsAsLongAsAnEmptyOne(t *testing.T) {
	const rows, width = 70_000, 300
	var positions, items Chunk
	for range rows {
		positions.Positions = append(positions.Positions, math.MaxInt32)
	}
	for range rows / 200 {
		items.Rows = append(items.Rows, Row{ID: make([]byte, width), Payloads: [][]byte{make([]byte, width), make([]byte, width)}})
	}
	for room, full := range map[int]*Chunk{rows * PositionBytes: &positions, len(items.Rows) * (3*width + 2*CellBytes): &items} {
		data := full.Encode(2, room)
		if empty := new(Chunk).Encode(2, room); len(data) != len(empty) {
			t.Errorf("a full chunk has %d bytes, and an empty one %d", len(data), len(empty))
		}
		if got, err := DecodeChunk(data); err != nil || len(got.Rows) != len(full.Rows) || len(got.Positions) != len(full.Positions) {
			t.Errorf("a full chunk does not come back: %v", err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for version := 1; version <= 2; version++ {
		f.Add(testClosing(version, 5, "a9").Encode())
		f.Add((&Chunk{Rows: []Row{{ID: []byte("i")}}, Positions: []int{7}}).Encode(version, 9))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := DecodeClosing(data); err == nil {
			if again, err := DecodeClosing(c.Encode()); err != nil || again.Count != c.Count || len(again.Sets) != len(c.Sets) {
				t.Fatalf("the closing record %x does not survive encoding: %v", data, err)
			}
		}
		if c, err := DecodeChunk(data); err == nil && !bytes.Equal(c.Encode(1, 0), data) && !bytes.Equal(Unpad(c.Encode(2, 0)), Unpad(data)) {
			t.Fatalf("the chunk %x encodes otherwise", data)
		}
	})
}
