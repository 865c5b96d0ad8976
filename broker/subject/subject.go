// Package subject is the layout of Venn on NATS: its subjects, its streams and
// who may use which. Operators need it to watch a deployment with NATS tools;
// docs/formats.md has the same as a table.
package subject

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// The streams that all grants share.
const (
	// BatchStream holds batches until every archive has them and the window
	// has passed. It is also the log that keeps archives alike.
	BatchStream = "VENN_BATCH"
	// ResultStream holds sealed results and each round's progress.
	ResultStream = "VENN_RESULT"
)

// TaskStream names a grant's work queue.
func TaskStream(grant string) string { return "VENN_TASK_" + grant }

// StateStream names the stream of a grant's sealed intermediate state.
func StateStream(grant string) string { return "VENN_STATE_" + grant }

// Operator stands where a subject names the holder of the broker key. No
// client or grant can have this name.
const Operator = "_"

// Token is one token of a subject that stands for a tag.
type Token string

// Any matches every token in a filter or permission.
const Any = "*"

// Tag encodes a tag as one token. Letters, digits, - and _ stay as they are and
// every other byte becomes %XX, so no tag can add tokens or act as a wildcard.
func Tag(tag string) Token {
	var b strings.Builder
	for _, c := range []byte(tag) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_' {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, "%%%02X", c)
		}
	}
	return Token(b.String())
}

// Decode reverses Tag. It reports false for a token that Tag cannot return.
func (t Token) Decode() (string, bool) {
	tag, err := url.PathUnescape(string(t))
	return tag, err == nil && Tag(tag) == t
}

func join(tokens ...string) string { return "venn." + strings.Join(tokens, ".") }

// Batch is the subject of batch i of a client's set.
func Batch(tag Token, client string, i int) string { return batches(tag, client, strconv.Itoa(i)) }

// Claim is the subject of the manifest that reserves a tag for a client's set.
func Claim(tag Token, client string) string { return batches(tag, client, "set") }

// Set is the filter for a set's claim and batches.
func Set(tag Token, client string) string { return batches(tag, client, Any) }

func batches(tag Token, client, part string) string { return join("ct", string(tag), client, part) }

// Notice is the subject of a record that every archive must apply in order.
func Notice(kind string) string { return join("notice", kind) }

// BatchSubjects are the subjects of BatchStream.
func BatchSubjects() []string { return []string{batches(Any, Any, Any), Notice(Any)} }

// Lanes are the consumers of a task stream, one for each size of set. Workers
// serve them in turn, so a small round never queues behind a large one.
func Lanes() []string { return []string{"small", "medium", "large"} }

// Task is the subject of a task, or with rest ">" the filter of a lane.
func Task(grant, lane, rest string) string { return join("task", grant, lane, rest) }

// State is the subject of a piece of a round's intermediate state.
func State(grant string, tag Token, piece string) string {
	return join("state", grant, string(tag), piece)
}

// Round is the subject of a round's progress under a grant.
func Round(grant string, tag Token) string { return join("round", grant, string(tag)) }

// End is the part of a result that closes it.
const End = "end"

// Result is the subject of one part of a result, for one reader.
func Result(grant string, tag Token, reader, part string) string {
	return join("result", grant, string(tag), reader, part)
}

// ResultSubjects are the subjects of ResultStream.
func ResultSubjects() []string { return []string{Result(Any, Any, Any, Any), Round(Any, Any)} }

// Request is the subject on which any archive answers an operation about name.
func Request(op, name string) string { return join("archive", op, name) }

// Peer is like Request, but reaches one archive.
func Peer(archive, op, name string) string { return join("peer", archive, op, name) }

// Inbox is the prefix of the subjects on which an identity receives replies.
func Inbox(name string) string { return join("inbox", name) }

// Last is the JetStream request for the newest message on a subject.
func Last(stream, subject string) string { return "$JS.API.DIRECT.GET." + stream + "." + subject }
