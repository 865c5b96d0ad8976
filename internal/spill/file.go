// Package spill keeps data that outgrows memory in a temporary file, encrypted
// under a key that never leaves the process.
package spill

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/vennstream/venn/internal/fault"
)

// File is an append-only store of blocks. It is safe for concurrent use.
type File struct {
	file     *os.File
	aead     cipher.AEAD
	size     atomic.Int64
	unlinked bool
}

// Block is the place of one block in a File.
type Block struct {
	offset int64
	size   int
}

// NewFile creates a file in dir, or in the system's temporary folder if dir is
// empty. Where the system allows, it has no name from the start, so even a
// killed process leaves nothing behind.
func NewFile(dir string) (*File, error) {
	key := make([]byte, 32)
	rand.Read(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	f := &File{}
	if f.aead, err = cipher.NewGCM(block); err != nil {
		return nil, err
	}
	if f.file, err = os.CreateTemp(dir, "venn-spill-*"); err != nil {
		return nil, fault.Suggest(fmt.Errorf("cannot create a spill file: %w", err), "temp-dir")
	}
	f.unlinked = os.Remove(f.file.Name()) == nil
	return f, nil
}

// nonce is the block's offset, which no other block has.
func (b Block) nonce() []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 4, 12), uint64(b.offset))
}

// Append stores data.
func (f *File) Append(data []byte) (Block, error) {
	b := Block{size: len(data) + f.aead.Overhead()}
	b.offset = f.size.Add(int64(b.size)) - int64(b.size)
	if _, err := f.file.WriteAt(f.aead.Seal(nil, b.nonce(), data, nil), b.offset); err != nil {
		return b, fault.Suggest(fmt.Errorf("writing the spill file: %w", err), "temp-dir")
	}
	return b, nil
}

// Read returns a block's data.
func (f *File) Read(b Block) ([]byte, error) {
	data := make([]byte, b.size)
	_, err := f.file.ReadAt(data, b.offset)
	if err == nil {
		data, err = f.aead.Open(data[:0], b.nonce(), data, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the spill file: %w", err)
	}
	return data, nil
}

// Close removes the file.
func (f *File) Close() error {
	err := f.file.Close()
	if !f.unlinked {
		err = errors.Join(err, os.Remove(f.file.Name()))
	}
	return err
}
