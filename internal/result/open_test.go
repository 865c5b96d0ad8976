package result_test

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/server"
	"github.com/vennstream/venn/broker/status"
	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
	"github.com/vennstream/venn/internal/result"
	"github.com/vennstream/venn/keyauthority"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// grantReader starts a broker, and connects to it as the grant g.
func grantReader(t *testing.T) *result.Reader {
	dir := t.TempDir()
	authority, err := keyauthority.Init(filepath.Join(dir, "ta"), keyauthority.Options{})
	check(t, err)
	key := filepath.Join(dir, "g.key")
	check(t, errors.Join(authority.Enroll("a", key+"a"), authority.Enroll("b", key+"b"),
		authority.Grant(keyauthority.GrantSpec{Name: "g", Clients: []string{"a", "b"}, Policy: "*"}, key)))
	broker, err := server.Start(t.Context(), authority.BrokerKey(), server.Options{Listen: "127.0.0.1:0", Archive: archive.Options{Dir: filepath.Join(dir, "data")}})
	check(t, err)
	t.Cleanup(func() { check(t, broker.Close()) })
	holder, err := party.Load(key, config.Connection{URL: broker.URL()}, keyfile.Grant)
	check(t, err)
	visit, err := holder.Dial(t.Context())
	check(t, err)
	t.Cleanup(visit.Close)
	return &result.Reader{Visit: visit, Grant: "g"}
}

// stored is a result as a worker would publish it.
type stored struct {
	closing result.Closing
	chunks  map[[2]int]*result.Chunk // by run and number
	version int
	moved   bool // the chunks are sealed for another place
}

func (s *stored) read(t *testing.T, r *result.Reader, tag string) (positions []int, _ error) {
	put := func(subj, label string, part []byte) {
		sealed, err := r.Identity.Grant.SealResult("g", label, part)
		check(t, err)
		check(t, r.Send(t.Context(), subj, sealed))
	}
	for at, chunk := range s.chunks {
		subj, label := result.ChunkSubject("g", tag, "g", at[0], at[1]), result.ChunkSubject("g", tag, "g", 9, 9)
		if !s.moved {
			label = subj
		}
		put(subj, label, chunk.Encode(s.version, 100))
	}
	end := result.ClosingSubject("g", tag, "g")
	put(end, end, s.closing.Encode())
	closing, err := r.Closing(t.Context(), tag)
	if err != nil {
		return nil, err
	}
	for chunk, err := range r.Chunks(t.Context(), tag, closing) {
		if err != nil {
			return nil, err
		}
		positions = append(positions, chunk.Positions...)
	}
	return positions, nil
}

func TestAResultIsWholeOrAnError(t *testing.T) {
	r := grantReader(t)
	for name, c := range map[string]struct {
		change func(*stored)
		kind   error
		words  string
	}{
		"whole":          {change: func(*stored) {}},
		"version 1":      {change: func(s *stored) { s.version, s.closing.Sets[0].Version = 1, 1 }},
		"chunk missing":  {func(s *stored) { delete(s.chunks, [2]int{0, 1}) }, crypto.ErrIncomplete, "missing"},
		"chunk moved":    {func(s *stored) { s.moved = true }, crypto.ErrIncomplete, "another reader or place"},
		"other sets":     {func(s *stored) { s.chunks[[2]int{2, 0}].Digest[0]++ }, crypto.ErrIncomplete, "other sets"},
		"row too narrow": {func(s *stored) { s.chunks[[2]int{0, 1}].Rows = []result.Row{{}} }, crypto.ErrIncomplete, "other sets"},
		"too few rows":   {func(s *stored) { s.closing.Count++ }, crypto.ErrIncomplete, "3 rows of 4"},
		"too many rows":  {func(s *stored) { s.closing.Count-- }, crypto.ErrIncomplete, "3 rows of 2"},
		"one set":        {func(s *stored) { s.closing.Sets = s.closing.Sets[:1] }, crypto.ErrIncomplete, "impossible"},
		"failed":         {func(s *stored) { s.closing.Outcome, s.closing.Reason = status.Failed, "a\x1bb" }, result.ErrFailed, "failed: a b"},
		"denied":         {func(s *stored) { s.closing = result.Closing{Outcome: status.Denied} }, crypto.ErrDenied, "denied"},
	} {
		s := &stored{
			closing: result.Closing{Outcome: status.Done, Reveal: crypto.Items, Count: 3, Chunks: []int{2, 0, 1}, Sets: []result.Set{{Version: 2}, {Version: 2}}},
			chunks:  map[[2]int]*result.Chunk{{0, 0}: {Positions: []int{8, 3}}, {0, 1}: {}, {2, 0}: {Positions: []int{5}}},
			version: 2,
		}
		c.change(s)
		switch got, err := s.read(t, r, name); {
		case !errors.Is(err, c.kind), err != nil && !strings.Contains(err.Error(), c.words):
			t.Errorf("%s: got the error %v", name, err)
		case err == nil && !slices.Equal(got, []int{8, 3, 5}):
			t.Errorf("%s: got %v", name, got)
		}
	}
	if _, err := r.Closing(t.Context(), "never"); !errors.Is(err, bus.ErrAbsent) {
		t.Errorf("a round that has not ended gave %v", err)
	}
}
