package keyfile

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"

	"github.com/vennstream/venn/config"
	"github.com/vennstream/venn/internal/atomicfile"
	"github.com/vennstream/venn/internal/fault"
)

// Location is where a key file is to point.
type Location struct {
	URL string
	// CA holds PEM certificates to trust. Without it the file keeps its own, unless DropCA is set.
	CA     []byte
	DropCA bool
}

// Point changes where f points, and nothing else. Its errors are of kind fault.ErrInput.
func (f *File) Point(to Location) error {
	if err := (config.Connection{URL: to.URL}).Validate(); err != nil {
		return fault.Mark(fault.ErrInput, err)
	}
	switch {
	case to.URL == "":
		return fault.Suggest(fault.Inputf("the broker's new URL is missing"), "url")
	case len(to.CA) > 0 && to.DropCA:
		return fault.Inputf("a CA cannot be both given and dropped")
	case len(to.CA) > 0 && !x509.NewCertPool().AppendCertsFromPEM(to.CA):
		return fault.Inputf("the TLS CA holds no PEM certificate")
	case len(to.CA) > 0 || to.DropCA:
		f.CA = certificatesIn(to.CA)
	}
	f.URL = to.URL
	return nil
}

// certificatesIn drops all else from a PEM file: a private key beside the CA
// certificate must not travel in every key file.
func certificatesIn(text []byte) (out []byte) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			out = append(out, pem.EncodeToMemory(block)...)
		}
	}
	return out
}

// Relocate rewrites the key file or invitation at path, whole or not at all, and returns it.
func Relocate(path string, to Location) (*File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fault.Inputf("%s is not a plain file, and cannot be rewritten", path)
	}
	f, err := Read(path)
	switch {
	case errors.Is(err, ErrLocked), err == nil && f.Kind == Authority:
		return nil, fault.Inputf("%s is a master key; `venn authority relocate` moves its folder", path)
	case err != nil:
		return nil, err
	}
	if err := f.Point(to); err != nil {
		return nil, err
	}
	return f, atomicfile.Replace(path, atomicfile.Bytes(f.Encode()))
}
