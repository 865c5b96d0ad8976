package crypto

import (
	"bytes"
	"crypto/cipher"
	"errors"

	"github.com/vennstream/venn/crypto/internal/kdf"
	"github.com/vennstream/venn/internal/fault"
)

// MaxMemoBytes is the longest memo of a set.
const MaxMemoBytes = 24*memoStep - 1

const (
	memoStep = 512 // a memo is padded to a multiple of this
	memoEnd  = 0x80
)

func (k *ClientKey) memoBox(tag string) cipher.AEAD {
	return kdf.Box(domainMemoKey.Key(k.seed(), []byte(tag)))
}

// Remember puts a memo in the manifest, sealed so that only this client can read
// it. Others see its length, in steps of 512 bytes. It does not count towards
// the set ID.
func (d *Draft) Remember(memo []byte) error {
	if len(memo) > MaxMemoBytes {
		return fault.Inputf("the set's memo has %d bytes; the limit is %d", len(memo), MaxMemoBytes)
	}
	padded := make([]byte, (len(memo)/memoStep+1)*memoStep)
	padded[copy(padded, memo)] = memoEnd
	d.memo = d.key.memoBox(d.spec.Tag).Seal(nil, nil, padded, nil)
	return nil
}

// Recall returns the memo of one of this client's sets, or nil if it has none.
func (k *ClientKey) Recall(m *Manifest) ([]byte, error) {
	if len(m.memo) == 0 {
		return nil, nil
	}
	k, err := k.AtGeneration(m.Generation)
	if err != nil {
		return nil, err
	}
	padded, err := k.memoBox(m.Tag).Open(nil, nil, m.memo, nil)
	memo, ended := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{memoEnd})
	if err != nil || !ended {
		return nil, errors.New("the set's memo was sealed by another client")
	}
	return memo, nil
}
