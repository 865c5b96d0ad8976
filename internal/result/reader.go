package result

import (
	"context"
	"strings"
	"unicode"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/protocol"
)

// Reader reads the results of one grant, as that grant or as one of its clients.
type Reader struct {
	Archive  protocol.Archive
	Identity *keyfile.Identity
	Grant    string
}

func (r *Reader) open(subj string, data []byte) ([]byte, error) {
	if r.Identity.Grant != nil {
		return r.Identity.Grant.OpenResult(r.Grant, subj, data)
	}
	return r.Identity.Client.OpenResult(r.Grant, subj, data)
}

// Closing returns the closing record of a round that is done. The error is a
// *RoundError for another outcome, and bus.ErrAbsent if it has not ended.
func (r *Reader) Closing(ctx context.Context, tag string) (*Closing, error) {
	data, err := r.Archive.Result(ctx, ClosingSubject(r.Grant, tag, r.Identity.Name))
	if err != nil {
		return nil, err
	}
	return r.parseClosing(tag, data)
}

// Printable keeps another party's text from steering a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
}

// NewReader checks that id may read the named grant's results, as far as that
// can be told without the broker. A grant's own name may be left out.
func NewReader(id *keyfile.Identity, grant string) (*Reader, error) {
	switch {
	case id.Grant != nil && grant != "" && grant != id.Name:
		return nil, fault.Inputf("this is the key of grant %s, which cannot read the results of %.80q", id.Name, grant)
	case id.Grant != nil:
		return &Reader{Identity: id, Grant: id.Name}, nil
	case grant == "":
		return nil, fault.Suggest(fault.Inputf("this is the key of client %s; name the grant whose result it should read", id.Name), "grant")
	}
	return &Reader{Identity: id, Grant: grant}, crypto.CheckName(grant)
}
