import datetime
import random
import sqlite3

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vennstream
from vennstream import InputError, Table, VennWarning


def columns(frame):
    return nw.from_native(frame).to_dict(as_series=False)


def test_frames_equal_a_plain_join(frame):
    rng = random.Random(15)
    ids = [rng.sample(range(400), 200) for _ in range(3)]
    frames = [
        frame({"x": [n / 4 for n in own], "email": [f"{spelling}{n}@example.org" for n in own]})
        for spelling, own in zip(["p", "P", " p"], ids, strict=True)
    ]
    aligned = vennstream.intersect(*frames, id="email", normalize="email")
    order = [int(x * 4) for x in columns(aligned[0])["x"]]
    assert sorted(order) == sorted(set(ids[0]) & set(ids[1]) & set(ids[2])) != []
    for given, got, own in zip(frames, aligned, ids, strict=True):
        assert type(got) is type(given)
        assert nw.from_native(got).schema == nw.from_native(given).schema
        assert columns(got) == {name: [cells[own.index(n)] for n in order] for name, cells in columns(given).items()}


def test_nothing_shared_gives_empty_frames_of_the_same_types(frame):
    a, b = frame({"id": ["x1"], "n": [1]}), frame({"id": ["y1"], "n": [2.5]})
    with pytest.warns(VennWarning) as caught:
        aligned = vennstream.intersect(a, b, id="id")
    assert [w.message.kind for w in caught] == ["hint-empty"]
    assert [(len(f), nw.from_native(f).schema) for f in aligned] == [(0, nw.from_native(f).schema) for f in (a, b)]


def test_pandas_keeps_its_index_types_and_labels():
    a = pd.DataFrame(
        {
            0: ["k1", "k2", "k3"],
            "grade": pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True),
            "n": pd.array([1, None, 3], dtype="Int8"),
            "things": [[1], {"a": 2}, None],
        },
        index=pd.Index(["r", "r", "s"], name="row"),
    )
    b = pd.DataFrame({"v": [7, 8]}, index=pd.Index(["k3", "k2"], name="key"))
    before = a.copy()
    a2, b2 = vennstream.intersect(Table(a, id=0), Table(b, id="key"))
    pd.testing.assert_frame_equal(a2, a.iloc[[int(key[1]) - 1 for key in b2.index]])
    pd.testing.assert_frame_equal(b2.sort_index(), b.sort_index())
    pd.testing.assert_frame_equal(a, before)


def test_arrow_keeps_its_views_and_metadata():
    views = {"id": pa.array(["p", "q"], pa.string_view()), "scan": pa.array([b"\0", b"\1"], pa.binary_view())}
    table = pa.table(views, metadata={"site": "north"})
    assert vennstream.intersect(table, ["q"], id="id")[0].equals(table.slice(1), check_metadata=True)


def test_every_kind_of_table_comes_back_as_itself(tmp_path):
    (tmp_path / "-odd name.csv").write_text("n,x\n2,two\n3,three\n4,four\n")
    with sqlite3.connect(":memory:") as database:
        tuples = database.execute("values (2), (3), (5)").fetchall()
    database.close()
    tables = [
        [1, 2, 3],
        (str(n) for n in (3, 2, 9)),
        np.array([2.0, 3.0]),
        pd.Series([3, 2, 7], index=[30, 20, 70]),
        pl.Series([2, 3]),
        pa.chunked_array([[2], [3, 8]]),
        tuples,
        Table([("x", 3), ("y", 2)], id=1),
        Table([{"n": 2, "y": 0}, {"n": 3}], id="n"),
        Table(tmp_path / "-odd name.csv", id="n"),
    ]
    ints, texts, floats, series, polars, arrow, *records = vennstream.intersect(*tables)
    assert sorted(ints) == [2, 3]
    assert (texts, floats) == ([str(n) for n in ints], ints)
    assert (series.to_list(), list(series.index)) == (ints, [10 * n for n in ints])
    assert (polars.to_list(), arrow.to_pylist()) == (ints, ints)
    assert records == [
        [(n,) for n in ints],
        [({3: "x", 2: "y"}[n], n) for n in ints],
        [{2: {"n": 2, "y": 0}, 3: {"n": 3}}[n] for n in ints],
        [{"n": str(n), "x": {2: "two", 3: "three"}[n]} for n in ints],
    ]


def test_nulls_match_nothing_and_whole_floats_match_integers(frame):
    a, b = frame({"id": [11.0, None, 13.0, float("nan"), 14.0]}), frame({"id": ["13", None, "11", "nan", "12"]})
    with pytest.warns(VennWarning) as caught:
        a2, b2 = vennstream.intersect(a, b, id="id", keep_placeholders=True)
    assert sorted(zip(columns(a2)["id"], columns(b2)["id"], strict=True)) == [(11, "11"), (13, "13")]
    assert [(w.message.rows, w.message.line) for w in caught if w.message.kind == "empty"] == [(2, 2), (1, 2)]


def test_ids_of_several_columns_each_in_its_own_spelling(frame):
    born = [datetime.date(1980, 3, 4), datetime.date(1975, 12, 25)]
    a = frame({'name, "full"': ["Müller", "Reed"], "born": born})
    b = frame({"dob": ["25/12/1975", "04/03/1980", "03/04/1980"], "who": ["REED", "Muller", "Muller"]})
    a2, b2 = vennstream.intersect(
        Table(a, id=['name, "full"', "born"], normalize={'name, "full"': "name"}),
        Table(b, id=["who", "dob"], normalize={"dob": "date:dmy"}),
    )
    assert sorted(zip(columns(a2)["born"], columns(b2)["dob"], strict=True)) == [
        (born[1], "25/12/1975"),
        (born[0], "04/03/1980"),
    ]


def test_repeats_need_a_choice_and_added_columns_can_be_null(frame):
    a, b = frame({"id": ["p", "q", "p", "r"], "visit": [1, 2, 3, 4]}), frame({"id": ["r", "p", "s"]})
    with pytest.raises(InputError, match=r"a: 1 row\(s\) repeat an ID, first on line 3") as raised:
        vennstream.intersect(a, b, id="id")
    assert raised.value.options == ("duplicates",)
    a2, b2 = vennstream.intersect(a, b, id="id", rows="all")
    place = {id: i for i, id in enumerate(columns(b2)["id"][:2])}
    got = nw.from_native(a2)
    assert got.schema["venn_index"] == nw.Int64
    assert sorted(got.drop_nulls().select("visit", "venn_index").rows()) == [
        (1, place["p"]),
        (3, place["p"]),
        (4, place["r"]),
    ]
    assert got["visit"][-1] == 2 and got["venn_index"].is_null()[-1]
    with pytest.raises(InputError, match="a already has a column venn_index"):
        vennstream.intersect(a2, b, id="id", rows="all")


def test_sequences_get_added_columns_as_tuples():
    a, b = vennstream.intersect(["p", "q"], ["q", "r"], rows="all")
    assert (a, b) == ([("q", 0), ("p", None)], [("q", 0), ("r", None)])


def test_linking_by_rules(frame, tmp_path):
    a = frame({"email": ["ann@example.org", "bo@example.org"], "phone": ["+442079460001", "+442079460002"]})
    b = frame({"user": ["ANN", "cy"], "mail": ["Ann@Example.org", "cy@example.org"], "tel": [None, "+442079460002"]})
    (tmp_path / "contact").write_text(vennstream.rules("contact"))
    a2, b2 = vennstream.intersect(
        a, Table(b, fields={"email": "mail", "phone": ["tel"]}), rules=tmp_path / "contact", score=True
    )
    links = dict(
        zip(columns(a2)["email"], zip(columns(b2)["user"], columns(b2)["venn_score"], strict=True), strict=True)
    )
    assert links == {"ann@example.org": ("ANN", 2), "bo@example.org": ("cy", 1)}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pd.DataFrame({"mail": ["x"]}), {"id": "email"}, "a: no column 'email'; did you mean 'mail'"),
        (pd.DataFrame({"ann@example.org": ["x"]}), {"id": "email"}, "a: no column 'email'$"),
        (pd.DataFrame({"mail": ["x"]}), {"id": "id"}, "no column 'id'"),
        (pd.DataFrame({"id": ["x"], "n": [1]}), {}, "several columns; name those of the ID with id="),
        (pd.DataFrame([[1, 2]], columns=["x", "x"]), {"id": "x"}, "two columns of one name"),
        (pl.LazyFrame({"id": [1]}), {"id": "id"}, "collect it first"),
        ({"id": ["x"]}, {"id": "id"}, "a has the type dict"),
        ([("x", 1)], {"id": "email"}, "line 1 has no column 'email'"),
        ([{"mail": "x"}], {"id": "email"}, "line 1 has no column 'email'"),
        ("no such file.csv", {}, "cannot read .*no such file.csv"),
        (["x"], {"normalize": "nonsense"}, "nonsense"),
        (["x"], {"duplicates": "some"}, "choose one of first, last, all"),
        (["x"], {"attrs": "a\0b"}, "null byte"),
        (["x" * 2000], {}, "line 1: .*limit is 1024"),
    ],
)
def test_bad_input_names_its_cause(table, options, message):
    with pytest.raises(InputError, match=message):
        vennstream.intersect(table, ["x"], **options)


def test_unknown_keywords_are_type_errors():
    with pytest.raises(TypeError, match="'normalise'"):
        vennstream.intersect(["x"], ["x"], normalise="email")
