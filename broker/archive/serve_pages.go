package archive

import (
	"github.com/vennstream/venn/internal/protocol"
)

// recordsPageBytes keeps a page well within a message. A larger record has a page to itself.
const recordsPageBytes = 512 << 10

// pageOf returns the records whose keys, which are sorted, follow after. It passes
// over an empty record.
func pageOf(keys []string, after string, record func(key string) []byte) *protocol.Records {
	page, size := &protocol.Records{}, 0
	for i, key := range keys {
		if key <= after {
			continue
		}
		data := record(key)
		if size > 0 && size+len(data) > recordsPageBytes {
			page.Next = keys[i-1]
			break
		}
		if len(data) > 0 {
			page.Records = append(page.Records, data)
			size += len(data)
		}
	}
	return page
}
