"""What text a value becomes. A grant for items shows it."""

import datetime
import decimal
import itertools
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vennstream
from vennstream import InputError

pytestmark = pytest.mark.filterwarnings("ignore::vennstream.VennWarning")

DAY = datetime.datetime(1980, 3, 4)
NOON = datetime.datetime(1980, 3, 4, 12, 0, 0, 250000)
BIG = 2**62 + 1


@pytest.fixture
def spelled(study):
    """Returns the text of each cell of a table that has a column n of 0, 1, 2."""
    s, tags = study("--reveal", "items"), itertools.count()

    def spell(table, names, rows):
        tag = next(tags)
        s.clinic.publish(table, round=tag, id="n", payload=names)
        s.lab.publish(range(rows), round=tag)
        ids, *cells = s.holder.result(round=tag).columns.values()
        return {
            name: [column[ids.index(str(n))] for n in range(rows)] for name, column in zip(names, cells, strict=True)
        }

    return spell


def test_frames_are_spelled_as_the_command_reads_parquet(spelled, tmp_path):
    table = pa.table(
        {
            "n": [0, 1, 2],
            "text": ['a "b",\r\n\ufeffc\\', "\0é😀 ", None],
            "int": pa.array([BIG, -1, 0]),
            "unsigned": pa.array([2**64 - 1, 0, 1], pa.uint64()),
            "bool": [True, False, None],
            "double": [0.1, 1e-5, 1.5e-7],
            "large": [1e20, 1e21, None],
            "single": pa.array([0.1, 16777215, None], pa.float32()),
            "decimal": pa.array([decimal.Decimal("12.50"), decimal.Decimal("-0.01"), None], pa.decimal128(9, 2)),
            "date": [DAY.date(), datetime.date(1, 1, 1), None],
            "time": [NOON.time(), DAY.time(), None],
            "moment": [DAY, NOON, None],
            "zoned": pa.array([DAY, NOON, None], pa.timestamp("us", "Europe/Berlin")),
            "category": pa.array(["x", None, "y"]).dictionary_encode(),
            "binary": [b"text", b"\xff\x00", b"\x01"],
        }
    )
    names = table.column_names[1:]
    pq.write_table(table, tmp_path / "t.parquet")
    want = spelled(tmp_path / "t.parquet", names, 3)
    assert want["moment"] == ["1980-03-04T00:00:00", "1980-03-04T12:00:00.25", ""]
    for frame in (table, pl.from_arrow(table), table.to_pandas(), table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert spelled(frame, names, 3) == want


def test_types_of_pandas(spelled):
    frame = pd.DataFrame(
        {
            "n": [0, 1],
            "days": pd.to_datetime(["1980-03-04", None]),
            "nullable": pd.array([BIG, None], dtype="Int64"),
            "coded": pd.Categorical(pd.array([BIG, None], dtype="Int64")),
            "strings": pd.array(["007", None], dtype="string"),
            "mixed": pd.array([7, "7"], dtype=object),
        }
    )
    assert spelled(frame, list(frame.columns[1:]), 2) == {
        "days": ["1980-03-04", ""],
        "nullable": [str(BIG), ""],
        "coded": [str(BIG), ""],
        "strings": ["007", ""],
        "mixed": ["7", "7"],
    }


def test_values_in_plain_records(spelled):
    cases = [
        (np.int64(BIG), str(BIG)),
        (np.float32(0.1), "0.1"),
        (np.bool_(True), "true"),
        (np.str_("x"), "x"),
        (np.datetime64("1980-03-04T00:00:00", "ns"), "1980-03-04"),
        (np.datetime64("NaT", "s"), ""),
        (pa.scalar(5), "5"),
        (pd.NA, ""),
        (-0.0, "0"),
        (uuid.UUID(int=255), "00000000-0000-0000-0000-0000000000ff"),
    ]
    records = [{"n": n, "v": value} for n, (value, _) in enumerate(cases)]
    assert spelled(records, ["v"], len(cases)) == {"v": [text for _, text in cases]}


@pytest.mark.parametrize("value", [2.0**53, -1e300, float("inf")])
def test_a_float_too_large_to_be_exact_is_refused(frame, value):
    assert vennstream.dry_run(frame({"id": [2.0**53 - 1]})).distinct == 1
    with pytest.raises(InputError, match="line 2: the value in column 'id' is a floating-point number too large"):
        vennstream.dry_run(frame({"id": [1.0, value]}))


def test_narrow_floats_are_inexact_sooner():
    narrow = np.array([1, 2**24], dtype="float32")
    for table in (narrow, pd.Series(narrow), pl.Series(narrow), pd.Series(narrow).astype("category")):
        with pytest.raises(InputError, match=r"line 2: .* too large"):
            vennstream.dry_run(table)


@pytest.mark.parametrize(
    ("value", "message"),
    [(["secret"], "is a list"), (datetime.timedelta(1), "timedelta"), ("secret\udcff", "surrogate")],
)
def test_values_with_no_spelling_are_refused_and_not_quoted(value, message):
    with pytest.raises(InputError, match=f"line 2.* {message}") as raised:
        vennstream.dry_run(["x", value])
    assert "secret" not in str(raised.value)


def test_one_late_time_of_day_makes_the_whole_column_moments():
    days = [DAY + datetime.timedelta(n) for n in range(40_000)]
    assert "timestamp" not in vennstream.dry_run(days).columns[0].shape
    summary = vennstream.dry_run([*days, NOON])
    assert (summary.distinct, summary.columns[0].shape.split()[0]) == (40_001, "timestamp")


def test_wide_rows_are_sent_in_smaller_batches():
    records = [(n, "x" * 8000) for n in range(9000)]  # more than the binary takes at once
    assert vennstream.dry_run(records, id=0, payload=1).distinct == len(records)


def test_nanoseconds_are_kept_or_refused_and_never_dropped():
    moments = np.array([0, 1], dtype="datetime64[ns]")
    assert [vennstream.dry_run(table).distinct for table in (pd.Series(moments), pa.chunked_array([moments]))] == [2, 2]
    for table, message in ((moments, "line 2: .* datetime64"), (pl.Series(moments), "finer than a microsecond")):
        with pytest.raises(InputError, match=message):
            vennstream.dry_run(table)
