package store

import (
	"sync"

	"github.com/vennstream/venn/crypto"
)

// manifestCacheBytes holds the manifests of some dozens of rounds of the largest grants.
const manifestCacheBytes = 2 << 20

// manifestCache remembers verified manifests by their encodings. Each task of a round
// has the archive look at all of the round's sets, and each has several signatures.
type manifestCache struct {
	mu       sync.Mutex
	verified map[string]*crypto.Manifest
	bytes    int
}

func (c *manifestCache) parse(params *crypto.Params, data []byte) (*crypto.Manifest, error) {
	c.mu.Lock()
	m := c.verified[string(data)]
	c.mu.Unlock()
	if m != nil {
		return m, nil
	}
	m, err := params.ParseManifest(data)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.verified == nil || c.bytes+len(data) > manifestCacheBytes {
		c.verified, c.bytes = map[string]*crypto.Manifest{}, 0
	}
	c.verified[string(data)] = m
	c.bytes += len(data)
	return m, nil
}
