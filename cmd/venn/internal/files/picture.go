package files

import (
	"io"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/picture"
)

var pictureFormats = map[string]picture.Format{".svg": picture.SVG, ".html": picture.HTML, ".htm": picture.HTML}

// IsPicture reports whether the path names a picture, the result has one, and no Format overrules that.
func (d Destination) IsPicture(revealed crypto.Reveal) bool {
	return revealed == crypto.Overlaps && d.Format == "" && pictureFormats[extension(d.Path)] != ""
}

// Draw writes the picture of overlaps. Its title names the round, unless that is empty.
func (d Destination) Draw(res *aggregator.Result, round string) error {
	return d.write(func(w io.Writer) error {
		return picture.Write(w, pictureFormats[extension(d.Path)], res.Overlaps, round)
	})
}
