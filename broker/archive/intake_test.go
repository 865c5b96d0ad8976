package archive_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/archive"
	"github.com/vennstream/venn/broker/subject"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/bus"
	"github.com/vennstream/venn/internal/protocol"
)

func TestTheFirstSetKeepsItsTagAndBadMessagesBlockNothing(t *testing.T) {
	d := start(t, archive.Options{})
	clinic := d.enroll("clinic")
	clinic.put(subject.Batch("r", "clinic", 0), []byte("junk"))
	first := clinic.publish("r")
	batch, second := clinic.encrypt("r", "another")
	clinic.put(subject.Batch("r", "clinic", 0), batch)
	clinic.put(subject.Batch("elsewhere", "clinic", 0), batch)

	held := must(call(clinic, protocol.Claim, protocol.Blob{Data: second.Bytes()}))
	if !bytes.Equal(held.Manifest, first.Bytes()) || held.Stored.Len() != 1 {
		t.Error("the first set is not what the archive holds")
	}
	got := d.setAside()
	if len(got) != 3 || !strings.Contains(got[0], "wrong subject") || !strings.Contains(got[1], "another set") {
		t.Errorf("set aside: %q", got)
	}
}

func TestAGrantGetsATaskForSetsFromBeforeAndAfterItsWorker(t *testing.T) {
	d := start(t, archive.Options{})
	clinic, lab, stranger := d.enroll("clinic"), d.enroll("lab"), d.enroll("stranger")
	clinic.publish("before")
	study := d.issue(d.authority, "study", "*")
	check(study.tell(protocol.Register, study.certificate))
	stranger.publish("after")
	after := lab.publish("after")

	conn := d.operator().dial()
	defer conn.Close()
	var tasks map[string]uint64
	d.eventually("lab's batch has a task", func() bool {
		all := subject.Task("study", subject.Any, ">")
		tasks = must(conn.CurrentSubjects(t.Context(), subject.TaskStream("study"), all)).State.Subjects
		return tasks[protocol.IndexTask(after, 1, 0).Subject("study")] == 1
	})
	if len(tasks) != 2 || tasks[protocol.RecallTask("before").Subject("study")] != 1 {
		t.Errorf("the queue holds %v", tasks)
	}
}

func TestABatchLeavesTheStreamAfterTheWindowAndIsServedUntilRefused(t *testing.T) {
	d := start(t, archive.Options{Window: time.Millisecond})
	clinic := d.enroll("clinic")
	d.enroll("lab")
	m := clinic.publish("r")
	d.eventually("the stream is empty", func() bool { return d.messages(subject.BatchStream) == 0 })

	study := d.issue(d.authority, "study", "*")
	conn := study.dial()
	defer conn.Close()
	batch := must(protocol.Batch.Call(t.Context(), conn, "clinic", protocol.BatchRequest{Tag: "r"}))
	if must(study.Params.ParseBatch(batch.Data)).Manifest.Digest() != m.Digest() {
		t.Error("it is a batch of another set")
	}
	if page := must(call(clinic, protocol.GrantInfo, protocol.GrantInfoRequest{Grant: "study"})); page.Fetches != 1 {
		t.Errorf("the client sees %d fetches, want 1", page.Fetches)
	}
	clinic.refuse("study", 1)
	_, err := protocol.Batch.Call(t.Context(), conn, "clinic", protocol.BatchRequest{Tag: "r"})
	d.fails(err, crypto.ErrDenied, "clinic refused")
}

func TestAFullStreamStopsNoRoundOfAnIssuedGrant(t *testing.T) {
	d := start(t, archive.Options{MaxStreamBytes: 1})
	d.enroll("clinic")
	d.enroll("lab")
	study := d.issue(d.authority, "study", "*")
	d.fails(study.tell(protocol.Register, study.certificate), bus.ErrFull, "full")
	must(call(study, protocol.Begin, protocol.RoundRequest{Certificate: study.certificate, Tag: "r"}))
}
