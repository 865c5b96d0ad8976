package archive

import (
	"bytes"
	"context"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/protocol"
)

// FuzzBackup tries bytes as a backup and as one record of a backup. Whatever is
// imported, the store must still verify and hold the one real batch.
func FuzzBackup(f *testing.F) {
	check := func(err error) {
		if err != nil {
			f.Fatal(err)
		}
	}
	random := rand.NewChaCha8([32]byte{})
	master, err := crypto.Setup(random, 2)
	check(err)
	key, err := master.Enroll("alice", 1)
	check(err)
	batches, err := key.Encrypt(random, crypto.SetSpec{Tag: "r"}, []crypto.Item{{ID: []byte("a")}})
	check(err)
	batch, err := master.Params().ParseBatch(batches[0])
	check(err)
	st, err := store.Open(f.TempDir(), master.Params(), "fuzz", slog.New(slog.DiscardHandler))
	check(err)
	f.Cleanup(func() { check(st.Close()) })
	_, err = st.PutBatch(batch, batches[0], time.Unix(1800000000, 0))
	check(err)
	check(st.PutRevocations((&protocol.Revocations{Serial: 1}).Sign(master)))

	var backup bytes.Buffer
	_, err = (&Admin{st.Params, &folder{Store: st}}).Backup(context.Background(), &backup)
	check(err)
	f.Add("g/study", backup.Bytes())
	for r := (&protocol.Record{Key: "b"}); r.Key != ""; f.Add(r.Key, r.Value) {
		r, err = st.Export(r.Key)
		check(err)
	}
	f.Fuzz(func(t *testing.T, name string, data []byte) {
		r, _, err := openBackup(bytes.NewReader(data))
		for err == nil {
			var record *protocol.Record
			if record, err = r.next(); err == nil && record.Key == "" && !bytes.Equal(data, backup.Bytes()) {
				t.Fatal("a changed backup reads to its end")
			}
		}
		if st.Import(&protocol.Record{Key: name, Value: data}) != nil {
			return
		}
		if page, err := st.Verify(""); err != nil || page.Sets != 1 || page.Batches != 1 || len(page.Problems) > 0 {
			t.Fatalf("after the import the store has %+v, %v", page, err)
		}
	})
}
