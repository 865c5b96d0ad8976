package result

import (
	"context"
	"strings"
	"unicode"

	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/internal/keyfile"
	"github.com/vennstream/venn/internal/party"
)

// Reader reads the results of one grant, as that grant or as one of its clients.
type Reader struct {
	*party.Visit
	Grant string
}

// Closing returns the closing record of a round that is done. The error is a
// *RoundError for another outcome, and bus.ErrAbsent if it has not ended.
func (r *Reader) Closing(ctx context.Context, tag string) (*Closing, error) {
	data, err := r.Result(ctx, ClosingSubject(r.Grant, tag, r.Name))
	if err != nil {
		return nil, err
	}
	return r.parseClosing(ctx, tag, data)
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

// GrantFor returns the grant whose results id would read under that name, which a
// grant's own key may leave out. It needs no broker.
func GrantFor(id *keyfile.Identity, grant string) (string, error) {
	switch {
	case id.Grant != nil && grant != "" && grant != id.Name:
		return "", fault.Inputf("this is the key of grant %s, which cannot read the results of %.80q", id.Name, grant)
	case id.Grant != nil:
		return id.Name, nil
	case grant == "":
		return "", fault.Suggest(fault.Inputf("this is the key of client %s; name the grant whose result it should read", id.Name), "grant")
	}
	return grant, crypto.CheckName(grant)
}
