package table

import "bytes"

const (
	inStata = "a Stata file; write it as CSV with export delimited in Stata, or convert it with pandas or R's haven"
	inSPSS  = "an SPSS file; write it as CSV with File > Export in SPSS, or convert it with pyreadstat or R's haven"
	inSAS   = "; write it as CSV with PROC EXPORT in SAS, or convert it with pandas or R's haven"
	inR     = "an R data file; write the table with write.csv or arrow::write_parquet"
	inTar   = "a tar archive; extract it, and give the table or its folder of parts"
	repack  = "; decompress it first, or use gzip, zstd, bzip2 or zip"
)

// foreign lists files that users mistake for a table this package reads.
var foreign = []struct {
	offset        int
	magic, advice string
}{
	{257, "ustar\x00", inTar},
	{257, "ustar  \x00", inTar},
	{0, "\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password; save it as .xlsx without a password, or as CSV"},
	{0, "\xfd7zXZ\x00", "compressed with xz" + repack},
	{0, "\x04\x22\x4d\x18", "compressed with LZ4" + repack},
	{0, "\xff\x06\x00\x00sNaPpY", "compressed with Snappy" + repack},
	{0, "7z\xbc\xaf", "a 7-Zip archive; extract the table first"},
	{0, "Rar!\x1a\x07", "a RAR archive; extract the table first"},
	{0, "ARROW1\x00", "an Arrow or Feather file; export it as Parquet or CSV"},
	{0, "Obj\x01", "an Avro file; export it as Parquet or CSV"},
	{0, "SQLite format 3\x00", "a SQLite database; export the table as CSV"},
	{0, "%PDF-", "a PDF document; export the table as CSV"},
	{0, "PARE\x15", "an encrypted Parquet file; export it without encryption"},
	{0, "<stata_dta>", inStata},
	{0, "$FL2@(#)", inSPSS},
	{0, "$FL3@(#)", inSPSS},
	{40, "ASCII SPSS PORT FILE", inSPSS},
	{12, "\xc2\xea\x81\x60\xb3\x14\x11\xcf", "a SAS data set" + inSAS},
	{0, "HEADER RECORD*******LIB", "a SAS transport file" + inSAS},
	{0, "X\n\x00\x00\x00", inR},
	{4, "\nX\n\x00\x00\x00", inR},
}

// foreignAdvice names the format that starts with head, and the way out. It
// returns "" for any format but those.
func foreignAdvice(head []byte) string {
	for _, f := range foreign {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return f.advice
		}
	}
	// Before version 13, Stata starts with a release, a byte order and a file type.
	if len(head) > 3 && head[0] >= 102 && head[0] <= 115 && (head[1] == 1 || head[1] == 2) && head[2] == 1 && head[3] == 0 {
		return inStata
	}
	return ""
}
