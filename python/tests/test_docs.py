"""The Python in the docs runs as written."""

import re
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import vennstream

ROOT = Path(__file__).parents[2]


def blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_readme():
    (code,), names = blocks("README.md"), {}
    exec(code, names)
    assert names["a2"]["email"].str.lower().to_list() == names["b2"]["email"].to_list() == ["bo@example.org"]


def test_manual(deployment, monkeypatch):
    monkeypatch.setenv("VENN_URL", deployment.url)
    for name in ("clinic", "lab"):
        deployment.authority("invite", name, "--out", f"{name}.invite")
    terms = ["--policy", "purpose:training", "--reveal", "positions", "--id", "email", "--normalize", "email"]
    deployment.authority("propose", "study", "--clients", "clinic,lab", *terms, "--out", "study.invite")
    holder, lab = vennstream.Holder.join("study.invite", "study.key"), vennstream.Client.join("lab.invite", "lab.key")
    local, network, join, approve, approve_as_holder, publish, work = blocks("docs/python.md")
    query, nvflare = blocks("examples/README.md")
    names = {}
    exec(local + network + join, names)
    assert names["table"].set_index("of").loc["clinic+lab", "count"] == 1
    assert len({*names["a3"]["venn_id"], *names["b3"]["venn_id"]}) == 3
    assert names["a2"]["diagnosis"].to_list() == [1] and names["b2"]["glucose"].to_list() == [183]
    names["confirmed"] = holder.grants()["study"].fingerprint
    exec(approve + approve_as_holder, names)
    assert holder.grants()["study"].holder_approved
    lab.approve("study", fingerprint=names["confirmed"])
    for tag in (1, 2):
        lab.publish(["bo@example.org", "cy@example.org"], round=tag, grant="study", attrs="purpose:training")
    names["database"] = sqlite3.connect(":memory:")
    people = pd.DataFrame({"email": ["cy@example.org", "bo@example.org", "di@example.org"], "consented": [1, 1, 0]})
    people.to_sql("patients", names["database"])
    with holder.worker():
        exec(publish, names)
        assert names["rows"]["diagnosis"].to_list() == [1]
        exec(work, names)
        assert names["result"].count == 1
        exec(query + nvflare, names)
    names["database"].close()
    theirs = lab.align(["bo@example.org", "cy@example.org"], round=2, grant="study")
    assert Path("intersection.txt").read_text().splitlines() == theirs and len(theirs) == 2
