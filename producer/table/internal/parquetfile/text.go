package parquetfile

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// textType says how the values of a column are written as text.
type textType struct {
	text      func(parquet.Value) (string, error)
	bare      bool // JSON writes it without quotes
	timestamp bool
}

func infallible(text func(parquet.Value) string) func(parquet.Value) (string, error) {
	return func(v parquet.Value) (string, error) { return text(v), nil }
}

const dateTime = "2006-01-02T15:04:05.999999999"

// textTypeOf goes by the logical type, and by the physical one where there is none.
func textTypeOf(name string, t parquet.Type, element *format.SchemaElement, config Config) textType {
	logical := element.LogicalType.Value
	if converted := t.LogicalType(); logical == nil && converted != nil {
		logical = converted.Value
	}
	switch l := logical.(type) {
	case *format.NullType:
		return textType{text: infallible(func(parquet.Value) string { return "" })}
	case *format.StringType, *format.EnumType, *format.JsonType:
		return textType{text: func(v parquet.Value) (string, error) {
			b := v.Bytes()
			if !utf8.Valid(b) {
				return "", fmt.Errorf("column %.80q holds text that is not UTF-8; export the file again as UTF-8", name)
			}
			return string(b), nil
		}}
	case *format.UUIDType:
		return textType{text: uuidText}
	case *format.DecimalType:
		return textType{bare: true, text: func(v parquet.Value) (string, error) { return decimalText(v, int(l.Scale)) }}
	case *format.Float16Type:
		return textType{bare: true, text: infallible(func(v parquet.Value) string {
			return floatText(halfFloat(binary.LittleEndian.Uint16(v.Bytes())), 32)
		})}
	case *format.DateType:
		return textType{text: infallible(func(v parquet.Value) string {
			return time.Unix(integer(v)*secondsPerDay, 0).UTC().Format(time.DateOnly)
		})}
	case *format.TimeType:
		return timeType(l.Unit, "15:04:05.999999999")
	case *format.TimestampType:
		layout := dateTime
		if l.IsAdjustedToUTC {
			layout += "Z07:00"
		}
		return textType{text: timeType(l.Unit, layout).text, timestamp: true}
	case *format.IntType:
		if !l.IsSigned {
			return textType{bare: true, text: infallible(unsignedText)}
		}
	}
	return physicalType(name, t.Kind(), config)
}

func physicalType(name string, kind parquet.Kind, config Config) textType {
	switch kind {
	case parquet.Boolean:
		return textType{bare: true, text: infallible(func(v parquet.Value) string { return strconv.FormatBool(v.Boolean()) })}
	case parquet.Int32, parquet.Int64:
		return textType{bare: true, text: infallible(func(v parquet.Value) string { return strconv.FormatInt(integer(v), 10) })}
	case parquet.Int96:
		return textType{text: infallible(int96Text), timestamp: true}
	case parquet.Float, parquet.Double:
		return textType{bare: true, text: infallible(func(v parquet.Value) string {
			f, size, exact := v.Double(), 64, float64(1<<53)
			if kind == parquet.Float {
				f, size, exact = float64(v.Float()), 32, 1<<24
			}
			if math.Abs(f) >= exact && !math.IsInf(f, 0) {
				config.Warnf("column %.80q holds floating-point numbers too large to be exact; "+
					"if they are IDs, digits are lost: export them as strings or integers", name)
			}
			return floatText(f, size)
		})}
	}
	// Older writers do not mark their strings.
	return textType{text: infallible(func(v parquet.Value) string {
		b := v.Bytes()
		if utf8.Valid(b) && !bytes.ContainsFunc(b, func(c rune) bool { return c < ' ' && !unicode.IsSpace(c) }) {
			return string(b)
		}
		config.Warnf("column %.80q holds binary values; those that are not text are read as hexadecimal", name)
		return hex.EncodeToString(b)
	})}
}

func integer(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func unsignedText(v parquet.Value) string {
	if v.Kind() == parquet.Int32 {
		return strconv.FormatUint(uint64(v.Uint32()), 10)
	}
	return strconv.FormatUint(v.Uint64(), 10)
}

// floatText writes the shortest digits that give f back, with an exponent only
// where JSON has one. A whole number has no fraction, so it matches an integer.
func floatText(f float64, size int) string {
	if abs := math.Abs(f); abs != 0 && (abs < 1e-6 || abs >= 1e21) {
		return strconv.FormatFloat(f, 'e', -1, size)
	}
	return strconv.FormatFloat(f, 'f', -1, size)
}

// halfFloat decodes IEEE 754 binary16.
func halfFloat(h uint16) float64 {
	sign, exponent, fraction := 1-2*float64(h>>15), int(h>>10&31), float64(h&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

func uuidText(v parquet.Value) (string, error) {
	b := v.Bytes()
	if len(b) != 16 {
		return "", errDamaged
	}
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]), nil
}

// decimalText writes an unscaled integer, which as bytes is big-endian two's complement.
func decimalText(v parquet.Value, scale int) (string, error) {
	const maxDigits = 1000
	n := new(big.Int)
	if kind := v.Kind(); kind == parquet.Int32 || kind == parquet.Int64 {
		n.SetInt64(integer(v))
	} else if b := v.Bytes(); len(b) > maxDigits {
		return "", errDamaged
	} else if n.SetBytes(b); len(b) > 0 && b[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
	}
	if scale < 0 || scale > maxDigits {
		return "", errDamaged
	}
	if scale == 0 {
		return n.String(), nil
	}
	digits, negative := strings.CutPrefix(n.String(), "-")
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	text := digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
	if negative {
		text = "-" + text
	}
	return text, nil
}

const secondsPerDay = 24 * 60 * 60

func timeType(unit format.TimeUnit, layout string) textType {
	tick := int64(unit.Value.Duration())
	perSecond := int64(time.Second) / tick
	return textType{text: infallible(func(v parquet.Value) string {
		return time.Unix(integer(v)/perSecond, integer(v)%perSecond*tick).UTC().Format(layout)
	})}
}

// int96Text writes the timestamps of Spark and Impala: nanoseconds, then a Julian day.
func int96Text(v parquet.Value) string {
	const julianUnixEpoch = 2440588
	words := v.Int96()
	days, nanoseconds := int64(words[2])-julianUnixEpoch, int64(words[1])<<32|int64(words[0])
	return time.Unix(days*secondsPerDay, nanoseconds).UTC().Format(dateTime)
}
