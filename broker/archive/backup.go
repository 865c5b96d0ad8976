package archive

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"log/slog"

	"github.com/vennstream/venn/broker/internal/store"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/codec"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// A backup is backupMagic and then frames: the public parameters, each record,
// and an empty record. A frame is a 32-bit length, a backupFormat, and the
// SHA-256 of all the records so far, so damage is found before it is imported.
const (
	backupMagic = "venn backup\n"
	keyParams   = "parameters"
)

var backupFormat = codec.Format[protocol.Record]{Name: "backup record", Version: 1, MaxBytes: 2 << 20}

// Backup writes everything that the archive held when it began. Damaged records
// are left out and listed in the finding; the rest is a sound backup.
func (a *Admin) Backup(ctx context.Context, w io.Writer) (Finding, error) {
	var f Finding
	sum := sha256.New()
	write := func(r *protocol.Record) error {
		data := backupFormat.Encode(r)
		sum.Write(data)
		frame := append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...)
		if _, err := w.Write(sum.Sum(frame)); err != nil {
			return fmt.Errorf("writing the backup: %w", err)
		}
		return nil
	}
	if _, err := io.WriteString(w, backupMagic); err != nil {
		return f, fmt.Errorf("writing the backup: %w", err)
	}
	err := write(&protocol.Record{Key: keyParams, Value: a.params.Bytes()})
	for after := ""; err == nil; err = errors.Join(err, context.Cause(ctx)) {
		var r *protocol.Record
		if r, err = a.target.export(ctx, after); err != nil {
			return f, fmt.Errorf("reading the archive: %w", err)
		}
		after = r.Key
		if after == "" {
			return f, write(r)
		}
		if r.Problem != "" {
			f.Problems = append(f.Problems, r.Problem)
			continue
		}
		f.count(r)
		err = write(r)
	}
	return f, err
}

func (f *Finding) count(r *protocol.Record) {
	switch {
	case store.IsSet(r):
		f.Sets++
	case store.IsBatch(r):
		f.Batches++
	}
}

// Restore merges a backup into the stopped archive in dir, which it creates if
// need be. It verifies every signature, adds what is missing, mends what is
// damaged and removes nothing, so it is safe to repeat. The finding lists sets
// that were left out because the archive has another under their tag.
//
// If keyPath is not empty, the backup must be of that broker key's deployment.
func Restore(ctx context.Context, dir, keyPath string, backup io.Reader) (f Finding, err error) {
	r, params, err := openBackup(backup)
	if err != nil {
		return f, err
	}
	if keyPath != "" {
		id, err := keyfile.Load(keyPath, keyfile.Broker)
		if err != nil {
			return f, err
		}
		if id.Params.Deployment() != params.Deployment() {
			return f, fault.Inputf("this is a backup of deployment %s, not %s",
				params.Deployment(), id.Params.Deployment())
		}
	}
	st, err := store.Open(dir, params, "", slog.New(slog.DiscardHandler))
	if err != nil {
		return f, err
	}
	defer func() { err = errors.Join(err, st.Close()) }()
	for ctx.Err() == nil {
		record, err := r.next()
		if err != nil {
			return f, fmt.Errorf("%w; the %d batches before that point were restored", err, f.Batches)
		}
		if record.Key == "" {
			return f, nil
		}
		if err := st.Import(record); errors.Is(err, store.ErrConflict) {
			f.Problems = append(f.Problems, err.Error())
		} else if err != nil {
			return f, err
		} else {
			f.count(record)
		}
	}
	return f, context.Cause(ctx)
}

type backupReader struct {
	in  *bufio.Reader
	sum hash.Hash
}

func openBackup(backup io.Reader) (*backupReader, *crypto.Params, error) {
	r := &backupReader{bufio.NewReader(backup), sha256.New()}
	magic := make([]byte, len(backupMagic))
	if _, err := io.ReadFull(r.in, magic); err != nil || string(magic) != backupMagic {
		return nil, nil, fault.Inputf("this is not a Venn backup")
	}
	first, err := r.next()
	if err != nil {
		return nil, nil, err
	}
	params, err := crypto.ParseParams(first.Value)
	return r, params, fault.Mark(fault.ErrInput, err)
}

func (r *backupReader) next() (*protocol.Record, error) {
	var size uint32
	if err := binary.Read(r.in, binary.BigEndian, &size); err != nil {
		return nil, fault.Inputf("the backup is truncated: %w", err)
	}
	errDamaged := fault.Inputf("the backup is damaged: a checksum is wrong")
	if size > uint32(backupFormat.MaxBytes) {
		return nil, errDamaged
	}
	frame := make([]byte, size+sha256.Size)
	if _, err := io.ReadFull(r.in, frame); err != nil {
		return nil, fault.Inputf("the backup is truncated: %w", err)
	}
	r.sum.Write(frame[:size])
	if !bytes.Equal(r.sum.Sum(nil), frame[size:]) {
		return nil, errDamaged
	}
	record, err := backupFormat.Decode(frame[:size])
	if err != nil {
		return nil, fault.Mark(fault.ErrInput, err)
	}
	if record.Key == "" {
		if _, err := r.in.ReadByte(); !errors.Is(err, io.EOF) {
			return nil, fault.Inputf("more data follows the end of the backup")
		}
	}
	return record, nil
}
