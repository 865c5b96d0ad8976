package parquetfile

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go"
)

// arrowKey holds what Parquet's own types cannot: time zones, durations and
// categories. Its value is an Arrow IPC message, in base64.
const arrowKey = "ARROW:schema"

// The slots of tables and the members of unions, from Arrow's Message.fbs and Schema.fbs.
const (
	messageVersion, messageHeaderType, messageHeader, messageSlots                = 0, 1, 2, 3
	schemaFields, schemaMetadata, schemaSlots                                     = 1, 2, 3
	fieldName, fieldNullable, fieldTypeType, fieldType, fieldChildren, fieldSlots = 0, 1, 2, 3, 5, 6
	intBitWidth, intSigned, typeSlots                                             = 0, 1, 2

	headerSchema, typeInt, typeUTF8 = 1, 2, 5

	continuation = "\xff\xff\xff\xff"
)

// extendArrow adds fields to an Arrow schema, and reports whether it could.
// Offsets in a flatbuffer are relative, so the new message holds the old one
// whole and points at its fields, whatever their types.
func extendArrow(encoded string, fields []Field) (_ string, ok bool) {
	defer func() { ok = recover() == nil && ok }() // flatbuffers checks no offset
	old, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return "", false
	}
	old = bytes.TrimPrefix(old, []byte(continuation))[4:]
	old = append(old, make([]byte, -len(old)&7)...)
	slot := func(n int) flatbuffers.VOffsetT { return flatbuffers.VOffsetT(4 + 2*n) }
	follow := func(t flatbuffers.Table, n int) flatbuffers.UOffsetT {
		return t.Indirect(t.Pos + flatbuffers.UOffsetT(t.Offset(slot(n))))
	}
	message := flatbuffers.Table{Bytes: old, Pos: flatbuffers.GetUOffsetT(old)}
	schema := flatbuffers.Table{Bytes: old, Pos: follow(message, messageHeader)}
	if message.GetByteSlot(slot(messageHeaderType), 0) != headerSchema || schema.Offset(slot(schemaFields)) == 0 {
		return "", false
	}

	b := flatbuffers.NewBuilder(len(old))
	b.Prep(8, 0)
	b.CreateByteVector(old)
	end := flatbuffers.UOffsetT(len(old)) // a builder counts from the end
	var all []flatbuffers.UOffsetT
	vector := follow(schema, schemaFields)
	for i := range flatbuffers.GetUOffsetT(old[vector:]) {
		all = append(all, end-schema.Indirect(vector+4+4*i))
	}
	for _, f := range fields {
		all = append(all, arrowField(b, f))
	}
	list := b.CreateVectorOfTables(all)
	b.StartObject(schemaSlots)
	b.PrependUOffsetTSlot(schemaFields, list, 0)
	if schema.Offset(slot(schemaMetadata)) != 0 {
		b.PrependUOffsetTSlot(schemaMetadata, end-follow(schema, schemaMetadata), 0)
	}
	header := b.EndObject()
	b.StartObject(messageSlots)
	b.PrependInt16Slot(messageVersion, message.GetInt16Slot(slot(messageVersion), 0), 0)
	b.PrependByteSlot(messageHeaderType, headerSchema, 0)
	b.PrependUOffsetTSlot(messageHeader, header, 0)
	b.Finish(b.EndObject())
	out := binary.LittleEndian.AppendUint32([]byte(continuation), uint32(len(b.FinishedBytes())))
	return base64.StdEncoding.EncodeToString(append(out, b.FinishedBytes()...)), true
}

func arrowField(b *flatbuffers.Builder, f Field) flatbuffers.UOffsetT {
	name, children := b.CreateString(f.Name), b.CreateVectorOfTables(nil)
	b.StartObject(typeSlots)
	member := byte(typeUTF8)
	if f.Kind == parquet.Int64 {
		member = typeInt
		b.PrependInt32Slot(intBitWidth, 64, 0)
		b.PrependBoolSlot(intSigned, true, false)
	}
	details := b.EndObject()
	b.StartObject(fieldSlots)
	b.PrependUOffsetTSlot(fieldName, name, 0)
	b.PrependBoolSlot(fieldNullable, f.Optional, false)
	b.PrependByteSlot(fieldTypeType, member, 0)
	b.PrependUOffsetTSlot(fieldType, details, 0)
	b.PrependUOffsetTSlot(fieldChildren, children, 0)
	return b.EndObject()
}
