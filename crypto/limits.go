package crypto

import (
	"regexp"
	"unicode/utf8"

	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/variant"
)

// Limits of the formats.
const (
	// DefaultDimension is the d that fits a set with 20 attributes, 4 of them
	// numbers or dates, its round and date, and 78 excluded grants, whatever
	// the values. A grant whose name is a number or a date counts as up to 17.
	DefaultDimension = 192
	// MaxMembers is the largest group that a grant can name, unless it reveals
	// Overlaps or Pseudonyms: then that is MaxNetworkMembers.
	MaxMembers        = variant.MaxClients
	MaxNetworkMembers = variant.MaxNetworkClients
	// MaxItems is the largest set that every release reads, and the largest size
	// to which a set is padded. A set's own items may be eight times as many.
	MaxItems = 1 << 27
	// MaxIDBytes is the longest ID.
	MaxIDBytes = 1024
	// MaxPayloadBytes is the longest payload of one item.
	MaxPayloadBytes = 16 << 10
	// MaxTagBytes is the longest tag.
	MaxTagBytes = 256
	// MaxMessageBytes bounds an encoded batch or result. It leaves room for
	// headers within NATS's default limit of 1 MiB.
	MaxMessageBytes = 1<<20 - 4<<10

	maxDimension     = 1024
	maxGenerations   = 256
	maxLineups       = MaxMembers * maxGenerations // one for every rotation of a full group
	maxSetItems      = 1 << 30
	maxBatches       = 1 << 19
	maxBatchItems    = 4096
	maxBatchEntries  = 832 << 10 // bytes that one batch's entries may take
	maxColumnsBytes  = 8 << 10
	maxShapeBytes    = 64
	maxManifestBytes = 120 << 10
	maxPolicyBytes   = 64 << 10 // results carry the policy
	maxKeyBytes      = 1 << 30
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

// CheckName reports whether name can name a client or a grant: 1 to 63 ASCII
// letters, digits, hyphens and underscores, starting with a letter or digit.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return fault.Inputf("%.80q is not a valid name: use 1 to 63 letters, digits, - and _, starting with a letter or digit", name)
	}
	return nil
}

// CheckTag reports whether tag can name a round: any UTF-8 text of 1 to
// MaxTagBytes bytes.
func CheckTag(tag string) error {
	switch {
	case tag == "":
		return fault.Inputf("the round's tag is empty")
	case len(tag) > MaxTagBytes:
		return fault.Inputf("the round's tag has %d bytes; the limit is %d", len(tag), MaxTagBytes)
	case !utf8.ValidString(tag):
		return fault.Inputf("the round's tag is not valid UTF-8")
	}
	return nil
}
