"""Writes Parquet files with pyarrow, and checks the copies that TestCopiesInPyArrow makes of them."""

import datetime as dt
import decimal
import pathlib
import sys
import uuid

import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 1500
MOMENT = dt.datetime(2024, 2, 29, 13, 46)
COLUMNS = {
    "z": (pa.string(), ["007", "", "é"]),
    "large": (pa.large_string(), ["a"]),
    "binary": (pa.binary(), [b"\xff\x00", b""]),
    "fixed": (pa.binary(3), [b"\x00\x01\xfe"]),
    "flag": (pa.bool_(), [True, False]),
    "i8": (pa.int8(), [-128, 7]),
    "u32": (pa.uint32(), [2**32 - 1, 1]),
    "u64": (pa.uint64(), [2**64 - 1, 1]),
    "f32": (pa.float32(), [0.1, float("-inf")]),
    "f64": (pa.float64(), [-0.0, 1e300]),
    "decimal": (pa.decimal128(20, 3), [decimal.Decimal("-12.500"), decimal.Decimal("1.000")]),
    "date": (pa.date32(), [MOMENT.date()]),
    "time": (pa.time64("us"), [MOMENT.time()]),
    "local": (pa.timestamp("ns"), [MOMENT]),
    "zoned": (pa.timestamp("ms", "+09:00"), [MOMENT]),
    "duration": (pa.duration("s"), [dt.timedelta(days=1)]),
    "category": (pa.dictionary(pa.int32(), pa.string()), ["x", "y"]),
    "uuid": (pa.uuid(), [uuid.UUID(int=7).bytes]),
    "nothing": (pa.null(), []),
    "absent": (pa.list_(pa.float32()), [[], [None]]),
    "grid": (pa.list_(pa.list_(pa.int32())), [[], [None, [], [1, None]], [[2]]]),
    "map": (pa.map_(pa.string(), pa.int64()), [[], [("a", None), ("b", 2)]]),
    "a.b": (
        pa.struct([("y", pa.string()), ("x", pa.list_(pa.struct([("n", pa.int16())])))]),
        [{"y": None, "x": None}, {"y": "", "x": [None, {"n": None}, {"n": 1}]}],
    ),
}
FORMS = {
    "default": {},
    "pages": {"data_page_version": "2.0", "use_dictionary": False, "row_group_size": 700, "data_page_size": 256},
    "legacy": {"use_deprecated_int96_timestamps": True, "use_compliant_nested_type": False, "store_schema": False},
    "indexed": {"compression": "zstd", "write_page_index": True, "store_decimal_as_integer": True},
}


def write(folder):
    fields, arrays = [pa.field("id", pa.int64(), nullable=False, metadata={"unit": "person"})], [range(ROWS)]
    for name, (kind, values) in COLUMNS.items():
        fields.append(pa.field(name, kind))
        arrays.append(pa.array([[*values, None][i % (len(values) + 1)] for i in range(ROWS)], kind))
    table = pa.table(arrays, schema=pa.schema(fields, metadata={"source": "test"}))
    for name, options in FORMS.items():
        pq.write_table(table, folder / f"{name}.parquet", **options)
    pq.write_table(table.slice(0, 0), folder / "empty.parquet")


def check(folder):
    for name in [*FORMS, "empty"]:
        path = folder / f"{name}.parquet"
        want = pq.read_table(path)
        order = list(reversed(range(len(want))))
        want = want.take(pa.array(order, pa.int64()))
        assert pq.read_metadata(f"{path}.same").schema.equals(pq.read_metadata(path).schema), name
        wider = want.append_column("n", pa.array([i if i % 2 else None for i in order], pa.int64()))
        wider = wider.append_column("z_2", pa.array([f"{i}.5" for i in order], pa.string()))
        for suffix, table in ("same", want), ("wider", wider):
            got = pq.read_table(f"{path}.{suffix}")
            got.validate(full=True)
            assert got.schema.equals(table.schema, check_metadata=True), (name, suffix, got.schema)
            assert repr(got.to_pylist()) == repr(table.to_pylist()), (name, suffix)
        # A filter trusts the statistics in the footer.
        assert len(pq.read_table(f"{path}.same", filters=[("u32", "=", 1)])) == len(want) // 3, name
    assert pq.read_table(folder / "text").to_pylist() == [{"b": "007", "a": ""}]


{"write": write, "check": check}[sys.argv[1]](pathlib.Path(sys.argv[2]))
