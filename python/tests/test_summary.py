import logging
import sys

import pandas as pd
import pytest

import vennstream


def test_a_dry_run_is_an_object_and_its_warnings_point_at_the_caller(frame):
    table = frame({"<b>mail": ["Ann@example.org", "ann@example.org", None, "NULL", "bo@example.org"]})
    with pytest.warns(vennstream.VennWarning) as caught:
        summary = vennstream.dry_run(table, id="<b>mail", normalize="lower", attrs=["site:<i>"])
    assert (summary.rows, summary.distinct, summary.repeated, summary.empty, summary.left_out) == (5, 2, 1, 1, 1)
    assert [(c.name, c.steps) for c in summary.columns] == [("<b>mail", "lower")]
    found = [(w.kind, w.rows, w.line, w.options) for w in summary.warnings]
    assert found == [("empty", 1, 3, ()), ("placeholder", 1, 4, ("keep_placeholders",))]
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, str(w)) for w in summary.warnings]
    assert "5 rows: 2 distinct IDs" in repr(summary) and "(see keep_placeholders=)" in repr(summary)
    page = summary._repr_html_()
    assert "&lt;b&gt;mail" in page and "site:&lt;i&gt;" in page and "placeholder" in page
    assert not any(text in page + repr(summary) for text in ("ann@", "bo@")) and "<b>" not in page


def test_a_dry_run_shows_how_far_rules_get():
    table = pd.DataFrame({"email": ["a@example.org", "b@example.org"], "phone": ["+442079460001", None]})
    summary = vennstream.dry_run(table, rules="contact")
    assert [(rule.on, rule.records) for rule in summary.rules] == [("email", 2), ("phone", 1)]
    assert summary.linkable == 2 and "can reach the threshold" in summary._repr_html_()


@pytest.mark.parametrize(
    ("where", "progress", "shown"),
    [
        ("pipe", None, False),
        ("pipe", True, True),
        ("terminal", None, True),
        ("terminal", False, False),
        ("notebook", None, True),
    ],
)
def test_progress_shows_where_someone_watches(where, progress, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: where == "terminal")
    if where == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    vennstream.dry_run(range(40_000), progress=progress)
    assert ("reading data" in capsys.readouterr().err) == shown


def test_notes_are_logged(caplog):
    with caplog.at_level(logging.INFO, "vennstream"):
        vennstream.intersect(["p", "q"], ["q"])
    assert caplog.messages == ["1 shared IDs"]
