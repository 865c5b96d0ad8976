"""Overlaps and pseudonyms."""

import datetime
import re

import narwhals as nw
import pandas as pd
import polars as pl
import pytest
from conftest import numbers

import vennstream
from vennstream._overlaps import overlaps_of


def rows(frame):
    """A frame of any library as tuples, in which a null is None."""
    wrapped = nw.from_native(frame)
    return [tuple(row.values()) for row in wrapped.to_arrow().select(wrapped.columns).to_pylist()]


def test_overlaps_of_local_tables():
    north = vennstream.Table(pl.DataFrame({"id": range(100)}), name="north")
    found = vennstream.overlaps(north, range(70, 120), id="id", pad_to=200)
    assert found.clients == ("north", "b") and not found.left_out
    assert isinstance(found.to_frame(), pl.DataFrame)
    for library in ("pandas", "polars", "pyarrow"):
        frame = found.to_frame(library)
        assert nw.from_native(frame).schema == {
            "measure": nw.String,
            "of": nw.String,
            "count": nw.Int64,
            "bound": nw.String,
        }
        assert rows(frame) == [
            ("size", "north", 100, None),
            ("size", "b", 50, None),
            ("pair", "north+b", 30, None),
            ("held-by", "1", 90, None),
            ("held-by", "2", 30, None),
            ("union", "", 120, None),
        ]
    assert found.svg in found._repr_html_() and "only north: 70" in found.svg
    assert "pair      north+b  30" in repr(found)


def test_more_tables_than_letters():
    found = vennstream.overlaps(*([i, i + 1] for i in range(100, 128)))
    assert found.clients[-3:] == ("z", "aa", "ab")
    assert vennstream.Figure("pair", "z+aa", 1, None) in found.figures


def test_a_grant_shows_its_minimum_count_and_quorum(study):
    s = study("--reveal", "overlaps", "--min-count", "5", "--quorum", "2", "--grace", "36h", work=False)
    terms = s.clinic.grants()[s.grant]
    assert (terms.min_count, terms.quorum, terms.grace) == (5, 2, datetime.timedelta(hours=36))


def test_a_client_that_was_left_out_has_no_count():
    columns = {"measure": ["size", "late"], "of": ["clinic", "lab"], "count": ["0", ""]}
    found = overlaps_of({"clients": ["clinic"], "svg": ""}, columns, None)
    assert found.left_out == {"lab": "late"}
    assert rows(found.to_frame()) == [("size", "clinic", 0, None), ("late", "lab", None, None)]


def test_a_result_never_has_a_bound_for_a_count(study):
    s = study("--reveal", "overlaps", "--share", "--min-count", "5")
    s.clinic.publish(range(20), round=1, grant=s.grant)
    s.lab.publish(range(18, 30), round=1, pad_to=40)
    result = s.holder.result(round=1)
    assert result.count is None
    assert [row[2:] for row in rows(result.overlaps.to_frame())] == [
        (20, None),
        (None, "at most 40"),
        (None, "fewer than 5"),
    ]
    assert "Overlaps in round 1" in result._repr_html_()
    assert s.lab.result(round=1, grant=s.grant).overlaps == result.overlaps


def test_a_hidden_count_is_none(study):
    s = study("--reveal", "count", "--min-count", "5", work=False)
    s.clinic.publish(["p", "q"], round=1)
    s.lab.publish(["q"], round=1)
    result = s.holder.replay(round=1)
    assert (result.count, result.fewer_than, result.overlaps, result._repr_html_()) == (None, 5, None, None)


def test_intersect_adds_pseudonyms(frame):
    a, b = frame({"id": ["p", "q", None, "q"], "x": [1, 2, 3, 4]}), frame({"id": ["q", "r"]})
    with pytest.warns(vennstream.VennWarning, match="empty ID"):
        a2, b2 = vennstream.intersect(a, b, id="id", reveal="pseudonyms")
    assert type(a2) is type(a) and nw.from_native(a2).schema["venn_id"] == nw.String
    ours, theirs = {x: name for _, x, name in rows(a2)}, dict(rows(b2))
    assert ours[2] == ours[4] == theirs["q"] and ours[3] is None
    assert len({ours[1], ours[2], theirs["r"]}) == 3 and re.fullmatch("[0-9a-f]{32}", ours[1])


def test_align_adds_pseudonyms_and_keeps_the_digest(deployment):
    a, b, grant = (f"{name}{next(numbers)}" for name in ("clinic", "lab", "study"))
    clinic, lab = deployment.invite(a), deployment.invite(b)
    holder = deployment.agree(grant, [a, b], "--reveal", "pseudonyms", "--id", "id", "--dedicated")
    people = pd.DataFrame({"id": ["p", "q"]}, index=[7, 9])
    clinic.publish(people, round=1, grant=grant)
    lab.publish(["q", "r"], round=1, grant=grant)
    result = holder.replay(round=1)
    assert (result.count, result.columns) == (None, {"client": [a, b]})
    with pytest.raises(vennstream.InputError, match="call align first"):
        clinic.digest(round=1, grant=grant)
    named, theirs = clinic.align(people, round=1, grant=grant), dict(lab.align(["q", "r"], round=1, grant=grant))
    assert named.loc[9, "venn_id"] == theirs["q"]
    assert clinic.digest(round=1, grant=grant) == lab.digest(round="1", grant=grant) != ""
    with pytest.raises(vennstream.InputError, match="already has a column venn_id"):
        clinic.align(named, round=1, grant=grant)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (vennstream.Table([1], name="A"), "two tables are called A"),
        (vennstream.Table([1], name="St Mary"), "not a valid name"),
        (vennstream.Table("b.csv", name="north"), "goes by the name of its file"),
    ],
)
def test_bad_names(table, message):
    with pytest.raises(vennstream.InputError, match=message):
        vennstream.overlaps([1], table)


def test_intersect_points_to_overlaps():
    with pytest.raises(vennstream.InputError, match="call overlaps"):
        vennstream.intersect([1], [1], reveal="overlaps")
