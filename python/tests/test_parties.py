import datetime
import itertools
import socket

import narwhals as nw
import pandas as pd
import pytest

import vennstream
from vennstream import Client, Holder, VennWarning


def column(frame, name):
    return nw.from_native(frame)[name].to_list()


def test_from_invitations_to_aligned_frames(deployment, tmp_path):
    def invitation(command, name, *terms):
        deployment.authority(command, name, *terms, "--out", tmp_path / f"{name}.invite")
        return tmp_path / f"{name}.invite", tmp_path / f"{name}.key"

    north, south = invitation("invite", "north"), invitation("invite", "south")
    terms = ["--clients", "north,south", "--policy", "purpose:training", "--reveal", "positions"]
    proposal = invitation("propose", "joint", *terms, "--id", "email", "--normalize", "email")
    with pytest.raises(vennstream.InputError, match="joint has joined, but as a Holder"):
        Client.join(*proposal, url=deployment.url)
    holder, a = Holder.join(*proposal, url=deployment.url), Client.join(*north, url=deployment.url)
    assert (a.grants()["joint"].state, a.grants()["joint"].unjoined) == ("joining", ("south",))
    b = Client.join(*south, url=deployment.url)
    with pytest.raises(vennstream.ConflictError, match="SOMEONE ELSE"):
        Client.join(south[0], tmp_path / "thief.key", url=deployment.url)

    grant = holder.grants()["joint"]
    assert (grant.clients, grant.id_columns, grant.policy) == (("north", "south"), ("email",), "purpose:training")
    assert grant.fingerprint in repr(grant)
    with pytest.raises(vennstream.VennError, match="fingerprint does not match"):
        a.approve("joint", fingerprint=grant.fingerprint[::-1])
    assert [c.approve("joint", fingerprint=grant.fingerprint).state for c in (a, b)] == ["pending", "approved"]
    assert holder.approve("joint", fingerprint=grant.fingerprint).holder_approved

    mine = pd.DataFrame({"age": [51, 42], "email": ["Ann@example.org", "bo@example.org"]})
    theirs = ["cy@example.org", "ann@example.org"]
    with pytest.raises(vennstream.DeniedError):
        a.dry_run(mine, grant="joint")
    with pytest.raises(vennstream.InputError, match="no column 'email'"):
        a.dry_run(mine[["age"]], grant="joint", attrs="purpose:training")
    for client, table in ((a, mine), (b, theirs)):  # the grant says which column, and how to normalise it
        client.publish(table, round=1, grant="joint", attrs={"purpose": "training"})
    with holder.worker():
        pd.testing.assert_frame_equal(a.align(mine, round=1, grant="joint"), mine[:1])
        assert b.align(theirs, round="1", grant="joint", wait=datetime.timedelta(minutes=1)) == theirs[1:]
    refused = b.refuse("joint")
    assert (refused.state, refused.fetched) == ("refused", ("1",))


def test_a_series_equals_the_plain_intersection_each_day(study, frame):
    s = study()
    days = [(range(0, 60), range(30, 90)), (range(5, 62), range(30, 90)), (range(0, 40), range(2, 33))]
    for day, sets in enumerate(days):
        tag = datetime.date(2027, 1, 1 + day)
        parties = [
            (c, frame({"id": list(ids), "x": [-n for n in ids]}))
            for c, ids in zip((s.clinic, s.lab), sets, strict=True)
        ]
        receipts = [client.publish(table, round=tag, id="id", series="daily") for client, table in parties]
        a, b = (client.align(table, round=tag, grant=s.grant) for client, table in parties)
        assert column(a, "x") == column(b, "x")
        assert sorted(column(a, "id")) == sorted(set(sets[0]) & set(sets[1]))
    assert receipts[0].series == vennstream.Change("daily", "2027-01-02", added=5, removed=22)
    assert [r["tag"] for r in s.clinic.status(limit=2)["rounds"]] == ["2027-01-03", "2027-01-02"]
    with pytest.warns(VennWarning, match="gone too"):
        assert s.clinic.retract(round="2027-01-02") == ["2027-01-02", "2027-01-03"]


def test_a_grant_s_rules_choose_the_columns(study, frame):
    s = study("--reveal", "positions", "--rules", "contact")
    a = frame({"email": ["ann@example.org", "bo@example.org"], "phone": ["+442079460001", None], "y": [0, 1]})
    b = frame({"mail": ["cy@example.org", "BO@example.org"]})
    s.clinic.publish(a, round=1, grant=s.grant)
    s.lab.publish(b, round=1, grant=s.grant, fields={"email": "mail", "phone": None})
    assert column(s.clinic.align(a, round=1, grant=s.grant), "y") == [1]
    assert column(s.lab.align(b, round=1, grant=s.grant, score=True), "venn_score") == [2]
    assert s.holder.result(round=1) == vennstream.Result("1", "positions", 1, True, {})


def test_paths_and_unnamed_columns(study, tmp_path):
    s, path, lone = study(), tmp_path / "a.csv", pd.DataFrame({"patient": ["008", "007"]})
    path.write_bytes("id;name\n007;Zoë\n7;Al\n".encode("cp1252"))
    s.clinic.publish(str(path), round=1, id="id", encoding="windows-1252")
    s.lab.publish(lone, round=1)
    assert s.clinic.align(path, round=1, grant=s.grant, encoding="windows-1252") == [{"id": "007", "name": "Zoë"}]
    out = s.clinic.align(path, round=1, grant=s.grant, encoding="windows-1252", out=tmp_path / "out.csv")
    assert out.read_text("utf-8") == "id,name\n007,Zoë\n"
    assert column(s.lab.align(lone, round=1, grant=s.grant), "patient") == ["007"]
    with pytest.raises(vennstream.InputError, match="not a file"):
        s.lab.align(lone, round=1, grant=s.grant, out=tmp_path / "lone.csv")


def test_payloads_counts_and_replays(study, deployment):
    s = study("--reveal", "items", "--share", work=False)
    s.clinic.publish(pd.DataFrame({"id": ["p", "q"], "dose": [1.5, 2.0]}), round="r", id="id", payload="dose")
    s.lab.publish([("q", "=1+1"), ("r", "")], round="r", id=0, payload=1)
    want = {"id": ["q"], f"{s.names[0]}.dose": ["2"], f"{s.names[1]}.1": ["=1+1"]}
    assert s.holder.replay(round="r").columns == want
    assert s.lab.result(round="r", grant=s.grant).columns == want
    late = deployment.grant(s.grant + "-count", ",".join(s.names), "--reveal", "count")
    assert [(r.round, r.count, r.columns) for r in late.replay_all(first_day="2020-01-01")] == [("r", 1, {})]
    with pytest.warns(VennWarning, match="nothing to replay"):
        assert list(late.replay_all(last_day=datetime.date(2020, 1, 1))) == []


def test_following_yields_every_round_and_warns_of_a_denied_one(study):
    s = study("--reveal", "items", "--share", policy="ok")

    def publish(tag, a, b, attrs="ok"):
        s.clinic.publish(a, round=tag, attrs=attrs)
        s.lab.publish(b, round=tag, attrs="ok")

    publish("first", ["p", "q"], ["q"])
    rounds = s.holder.follow()
    assert next(rounds).columns == {"id": ["q"]}
    publish("denied", ["p"], ["p"], attrs=None)
    with pytest.raises(vennstream.DeniedError, match="denied by policy"):
        s.holder.result(round="denied")
    publish("empty", ["p"], ["q"])
    with pytest.warns(VennWarning) as caught:
        assert next(rounds) == vennstream.Result("empty", "items", 0, False, {"id": []})
        assert [r.round for r in itertools.islice(s.lab.follow(grant=s.grant), 2)] == ["first", "empty"]
    assert [(w.message.kind, w.message.round) for w in caught] == [("denied", "denied"), ("hint-empty", "empty")] * 2
    rounds.close()


def test_conflicts_and_rounds_that_wait(study):
    s = study()
    assert (s.clinic.publish(["p"], round=1).sent, s.clinic.publish(["p"], round=1).sent) == (1, 0)
    with pytest.raises(vennstream.ConflictError):
        s.clinic.publish(["q"], round=1)
    with pytest.raises(vennstream.IncompleteError, match=f"waiting for {s.names[1]}"):
        s.clinic.align(["p"], round=1, grant=s.grant, wait=0)
    s.lab.publish(["p"], round=1)
    with pytest.raises(vennstream.InputError, match="not the set that"):
        s.clinic.align(["q"], round=1, grant=s.grant)


def test_a_broker_out_of_reach(study):
    s = study(work=False)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        client = Client(s.clinic.key, url=f"nats://127.0.0.1:{deaf.getsockname()[1]}", timeout=0.2)
        with pytest.raises(vennstream.UnavailableError):
            client.publish(["p"], round=1)


def test_wrong_keys(study, tmp_path):
    with pytest.raises(vennstream.InputError, match="no key file"):
        Client(tmp_path / "absent.key")
    with pytest.raises(vennstream.InputError, match="client"), Holder(study(work=False).clinic.key).worker():
        pytest.fail("a worker ran with a client's key")
