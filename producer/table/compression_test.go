package table_test

import (
	"archive/zip"
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/vennstream/venn/producer/table"
)

func zstdOf(t testing.TB, data string) string {
	t.Helper()
	z, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	check(t, err)
	return string(z.EncodeAll([]byte(data), nil))
}

// bzipped is "id,x\n1,a\n" from bzip2 -1. Go has no encoder.
func bzipped(t testing.TB) string {
	t.Helper()
	data, err := hex.DecodeString("425a68313141592653593ac2c4fd000003d98000100004200024200040200022193d10860284256fc5dc914e14240eb0b13f40")
	check(t, err)
	return string(data)
}

// zipEntry returns an archive whose one header is as given, true or not.
func zipEntry(t testing.TB, header zip.FileHeader, data string) string {
	t.Helper()
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	header.Name, header.CompressedSize64 = "a.csv", uint64(len(data))
	w, err := z.CreateRaw(&header)
	check(t, err)
	_, err = w.Write([]byte(data))
	check(t, err)
	check(t, z.Close())
	return out.String()
}

func TestCompressedTables(t *testing.T) {
	want := grid("id|x / 1|a")
	for _, file := range []string{"a", "-"} {
		for _, data := range []string{written(t, "csv", want), written(t, "jsonl", want), written(t, "parquet", want), xlsxOf(t, want)} {
			for name, packed := range map[string]string{
				"zstd": zstdOf(t, data[:4]) + zstdOf(t, data[4:]),
				"zip":  zipped(t, map[string]string{"d/": "", "d/a": data, "d/.DS_Store": "x", "__MACOSX/d/._a": "x"}),
			} {
				got := read(t, file, packed, ask("id"))
				if got.wantCells(t, want); got.info.Compression != name || got.info.Gzip {
					t.Errorf("got %s, want %s", got.info, name)
				}
			}
		}
		read(t, file, bzipped(t), ask("id")).wantCells(t, want)
	}
	// The name inside says that this is a list.
	read(t, "a.txt.zst", zstdOf(t, "Doe, Jo\n"), table.Options{}).wantCells(t, grid("id / Doe, Jo"))
	read(t, "a.zip", zipped(t, map[string]string{"a.txt": "Doe, Jo\n"}), table.Options{}).wantCells(t, grid("id / Doe, Jo"))
	read(t, "a.txt", "BZh91\n", table.Options{}).wantCells(t, grid("id / BZh91"))
}

func TestBadArchives(t *testing.T) {
	const good = "id\nsecret\n"
	one, blank := zipped(t, map[string]string{"a.csv": good}), zstdOf(t, strings.Repeat(strings.Repeat(" ", 1<<16)+"\n", 16))
	for name, c := range map[string]struct{ data, want string }{
		"zstd cut short":  {zstdOf(t, good)[:15], "zstd data is damaged"},
		"bzip2 cut short": {bzipped(t)[:30], "bzip2 data is damaged"},
		"zip cut short":   {one[:len(one)-5], "zip file is damaged"},
		"zstd window":     {"\x28\xb5\x2f\xfd\x00\xa8\x01\x00\x00", "window"},
		"zstd ratio":      {strings.Repeat(blank, 40), "500 times"},
		"zip ratio":       {zipEntry(t, zip.FileHeader{UncompressedSize64: 1 << 30}, good), "500 times"},
		"zip size":        {zipEntry(t, zip.FileHeader{UncompressedSize64: 3}, good), "zip data is damaged"},
		"zip checksum":    {zipEntry(t, zip.FileHeader{UncompressedSize64: uint64(len(good)), CRC32: 1}, good), "zip data is damaged"},
		"zip password":    {zipEntry(t, zip.FileHeader{Flags: 1}, "\x8f"), "password"},
		"Deflate64":       {zipEntry(t, zip.FileHeader{Method: 9}, ""), "other than Deflate"},
		"two tables":      {zipped(t, map[string]string{"a.csv": good, "b.csv": good}), "2 files"},
		"no table":        {zipped(t, nil), "no table"},
		"zip in zip":      {zipped(t, map[string]string{"a.zip": one}), "twice"},
		"gzip in zstd":    {zstdOf(t, gzipped(t, good)), "twice"},
	} {
		t.Run(name, func(t *testing.T) { read(t, "a", c.data, ask("id")).wantRefusal(t, c.want) })
	}
	for _, data := range []string{one, bzipped(t), zstdOf(t, good)} {
		read(t, "a", data, table.Options{MaxBytes: 8}).wantRefusal(t, "--max-input")
	}
}

func TestForeignFormatsAreNamed(t *testing.T) {
	zeros := strings.Repeat("\x00", 300)
	for data, want := range map[string]string{
		"<stata_dta><header><release>118":               "Stata|export delimited",
		"\x72\x02\x01\x00\x02\x00":                      "Stata",
		"$FL2@(#) SPSS DATA FILE":                       "SPSS|CSV",
		zeros[:12] + "\xc2\xea\x81\x60\xb3\x14\x11\xcf": "SAS|PROC EXPORT",
		"HEADER RECORD*******LIBRARY HEADER RECORD":     "SAS transport",
		"a.csv" + zeros[:252] + "ustar\x0000":           "tar archive|extract",
		"\xfd7zXZ\x00":                                  "xz|decompress",
	} {
		for _, form := range []string{data, gzipped(t, data), zipped(t, map[string]string{"a": data})} {
			read(t, "a.csv", form, ask("id")).wantRefusal(t, strings.Split(want, "|")...)
		}
	}
}
