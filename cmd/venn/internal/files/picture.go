package files

import (
	"io"

	"github.com/vennstream/venn/aggregator"
	"github.com/vennstream/venn/crypto"
	"github.com/vennstream/venn/internal/fault"
	"github.com/vennstream/venn/picture"
)

var pictureFormats = map[string]picture.Format{".svg": picture.SVG, ".html": picture.HTML, ".htm": picture.HTML}

// IsPicture reports whether the path names a picture, and no Format overrules that.
func (d Destination) IsPicture() bool {
	return d.Format == "" && pictureFormats[extension(d.Path)] != ""
}

// NoPicture is the error for a picture of another result than overlaps.
func (d Destination) NoPicture(revealed crypto.Reveal) error {
	err := fault.Inputf("cannot write %s: only overlaps have a picture, and this result is of %s", d.Path, revealed)
	return fault.Suggest(err, "format")
}

// Draw writes the picture of a result. Its title names the round, unless that is empty.
func (d Destination) Draw(res *aggregator.Result, round string) error {
	if res.Overlaps == nil {
		return d.NoPicture(res.Reveal)
	}
	return d.write(func(w io.Writer) error {
		return picture.Write(w, pictureFormats[extension(d.Path)], res.Overlaps, round)
	})
}
