//go:build unix

package integration

import (
	"testing"

	"github.com/vennstream/venn/internal/protocol"
)

// Every command of a client begins with these requests, also the retraction that makes room.
func TestAClientReadsWhatItSignedFromAFullDisk(t *testing.T) {
	w := startOnSmallDisk(t)
	w.publishPair("r")
	w.refuse("alice", "study")
	conn, _ := w.connect("alice")
	w.disk.Fill(0)
	w.awaitUnready(w.web)
	w.equal(len(must(protocol.OwnDecisions.Call(t.Context(), conn, "alice", protocol.Cursor{}))(t).Records), "1")
	w.equal(len(must(protocol.OwnSets.Call(t.Context(), conn, "alice", protocol.Cursor{}))(t).Records), "1")
	tags := protocol.Names{Names: []string{"r"}}
	w.equal(must(protocol.Unretracted.Call(t.Context(), conn, "alice", tags))(t).Names, "[r]")
}
