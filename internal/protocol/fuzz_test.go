package protocol_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/pem"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
	"github.com/vennstream/venn/internal/tuple"
)

// decoder accepts an input by returning its encoding, which must be the input.
type decoder struct {
	seed   []byte
	decode func(data []byte) (again []byte, accepted bool)
}

func format[T any](f codec.Format[T], seed T) decoder {
	return decoder{f.Encode(&seed), func(data []byte) ([]byte, bool) {
		v, err := f.Decode(data)
		if err != nil {
			return nil, false
		}
		return f.Encode(v), true
	}}
}

// inKeyFile puts the checksum and the armour around a record, so that the
// fuzzer gets past them.
func inKeyFile(record []byte) []byte {
	sum := sha256.Sum256(record)
	return pem.EncodeToMemory(&pem.Block{Type: "VENN BROKER KEY", Bytes: slices.Concat(record, sum[:])})
}

func decoders(tb testing.TB) []decoder {
	master, err := crypto.Setup(rand.NewChaCha8([32]byte{}), 2)
	if err != nil {
		tb.Fatal(err)
	}
	list := protocol.Revocations{Serial: 3, Grants: []protocol.RevokedGrant{{Name: "g", Clients: []string{"a", "b"}}}}
	statement, err := master.Params().Verify(list.Sign(master))
	if err != nil {
		tb.Fatal(err)
	}
	file := (&keyfile.File{Kind: keyfile.Broker, Key: keyfile.BrokerFormat.Encode(&keyfile.BrokerKey{Params: master.Params().Bytes()})}).Encode()
	block, _ := pem.Decode(file)
	parseKey := func(text []byte) (*keyfile.File, bool) {
		f, err := keyfile.Parse(bytes.NewReader(text))
		if err == nil {
			_, err = f.Identity()
		}
		return f, err == nil
	}
	at, sets := time.Unix(1800000000, 5).UTC(), []protocol.SetName{{Tag: "t", Client: "a"}}
	round := status.Round{Tag: "t", Published: at, Sets: []status.Set{{Client: "a"}}, Progress: []status.Progress{{Missing: []status.Missing{{Client: "b"}}}}}
	return []decoder{
		format(protocol.Set.Request, protocol.SetRequest{Tag: "t"}),
		format(protocol.Set.Answer, protocol.Holdings{Manifest: []byte("m"), Stored: []byte{3}}),
		format(protocol.Claim.Request, protocol.Blob{Data: []byte("m")}),
		format(protocol.Batch.Request, protocol.BatchRequest{Tag: "t", Index: 300}),
		format(protocol.Status.Request, protocol.StatusRequest{AfterTime: at, AfterTag: "t"}),
		format(protocol.Status.Answer, protocol.StatusPage{Report: status.Report{Rounds: []status.Round{round}, Archive: &status.Archive{}}}),
		format(protocol.Ended.Answer, protocol.EndedPage{Tags: []string{"t"}}),
		format(protocol.Export.Answer, protocol.Record{Key: "k"}),
		format(protocol.Verify.Answer, protocol.VerifyPage{Problems: []string{"p"}}),
		format(protocol.Prune.Request, protocol.PruneRequest{Sets: sets}),
		format(protocol.RoundFormat, protocol.RoundRecord{State: status.Done}),
		format(protocol.GrantInfo.Answer, protocol.GrantInfoPage{Members: [][]byte{{1}}, Fetched: []string{"t"}}),
		format(protocol.Preflight.Answer, protocol.PreflightPage{Now: at, Others: []protocol.OtherSet{{Tag: "t", Client: "a"}}}),
		format(protocol.GetRoster.Answer, protocol.Roster{Clients: []string{"a"}}),
		format(protocol.Standing.Answer, protocol.StandingPage{Late: []protocol.ClosedRound{{Grant: "g", Closed: at}}}),
		format(protocol.Ballot.Answer, protocol.BallotPage{Approvals: [][]byte{{1}}}),
		format(protocol.PutShare.Request, protocol.SharePart{Client: "a", Data: []byte{1}}),
		format(protocol.OwnSets.Answer, protocol.Records{Records: [][]byte{{1}}, Next: "t"}),
		format(protocol.Unretracted.Request, protocol.Names{Names: []string{"t"}}),
		format(protocol.Secret.Request, protocol.SecretRequest{Grant: "g", Digest: [32]byte{1}}),
		{statement, func(data []byte) ([]byte, bool) {
			list, err := protocol.ParseRevocations(master.Params(), master.Sign(data))
			if err != nil {
				return nil, false
			}
			again, err := master.Params().Verify(list.Sign(master))
			return again, err == nil
		}},
		{block.Bytes[:len(block.Bytes)-sha256.Size], func(data []byte) ([]byte, bool) {
			f, ok := parseKey(inKeyFile(data))
			if !ok {
				return nil, false
			}
			block, _ := pem.Decode(f.Encode())
			return block.Bytes[:len(block.Bytes)-sha256.Size], true
		}},
		// These two accept several spellings, so only a panic fails them.
		{file, func(data []byte) ([]byte, bool) { _, ok := parseKey(data); return data, ok }},
		{tuple.Append(nil, []string{"a", "", "c"}), func(data []byte) ([]byte, bool) { _, err := tuple.Split(nil, data, 3); return data, err == nil }},
	}
}

// FuzzDecode covers the messages between the roles, and key files.
func FuzzDecode(f *testing.F) {
	all := decoders(f)
	for i, d := range all {
		if _, accepted := d.decode(d.seed); !accepted {
			f.Fatalf("decoder %d refuses its own seed", i)
		}
		f.Add(uint8(i), d.seed)
		f.Add(uint8(i), d.seed[:len(d.seed)-1])
		f.Add(uint8(i), append(bytes.Clone(d.seed), 0))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		if again, accepted := all[int(which)%len(all)].decode(data); accepted && !bytes.Equal(again, data) && !upgraded(data, again) {
			t.Fatalf("%x was accepted, and encodes as %x", data, again)
		}
	})
}

// upgraded reports whether data is a record of an earlier version than again.
func upgraded(data, again []byte) bool {
	_, was := codec.Peek(data)
	_, is := codec.Peek(again)
	return was < is
}
