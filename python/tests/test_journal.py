"""What parties note beside their keys."""

import socket
import types

import pytest
from conftest import numbers

import vennstream
from vennstream import Client, Holder, VennWarning


@pytest.fixture
def proposed(deployment, tmp_path):
    """Two clients and a holder that have joined, and approved nothing."""

    def join(kind, command, name, *terms, **keywords):
        stem = tmp_path / f"{name}-{next(numbers)}"
        deployment.authority(command, name, *terms, "--out", f"{stem}.invite")
        return kind.join(f"{stem}.invite", f"{stem}.key", url=deployment.url, **keywords)

    a, b, grant = (f"{name}{next(numbers)}" for name in ("clinic", "lab", "study"))
    clinic, lab = join(Client, "invite", a), join(Client, "invite", b)
    terms = ["--clients", f"{a},{b}", "--policy", "*", "--reveal", "positions", "--id", "id"]
    holder = join(Holder, "propose", grant, *terms)
    return types.SimpleNamespace(clinic=clinic, lab=lab, holder=holder, grant=grant, names=(a, b), join=join)


def approve(s, *parties):
    fingerprint = s.holder.grants()[s.grant].fingerprint
    return [party.approve(s.grant, fingerprint=fingerprint) for party in parties][-1]


def publish(s, tag):
    s.clinic.publish(["p", "q", "r"], round=tag, grant=s.grant)
    s.lab.publish(["q", "r", "s"], round=tag, grant=s.grant)


def test_the_holder_approves_and_clients_get_one_digest(proposed):
    s = proposed
    approve(s, s.clinic, s.lab)
    publish(s, 1)
    with pytest.warns(VennWarning, match="has approved no terms") as caught:
        assert s.holder.replay(round=1).count == 2
    assert [w.message.kind for w in caught] == ["journal"]
    with pytest.raises(vennstream.InputError, match="fingerprint does not match"):
        s.holder.approve(s.grant, fingerprint="12345")
    assert not s.holder.grants()[s.grant].holder_approved
    assert approve(s, s.holder).holder_approved

    publish(s, 2)
    assert s.holder.replay(round=2).digest == ""
    first, second = ({c.result(round=tag, grant=s.grant).digest for c in (s.clinic, s.lab)} for tag in (1, 2))
    assert len(first) == len(second) == 1 and first != second


def test_after_a_theft_no_share_covers_the_old_keys(proposed):
    s = proposed
    assert approve(s, s.holder, s.clinic, s.lab).shares == dict.fromkeys(s.names, (1,))
    publish(s, 1)
    s.holder.replay(round=1)
    before = s.clinic.align(["p", "q", "r"], round=1, grant=s.grant)
    s.clinic = s.join(Client, "invite", s.names[0], "--again", previous=s.clinic.key, stolen=True)
    s.lab = s.join(Client, "invite", s.names[1], "--again", previous=s.lab.key)
    shares = approve(s, s.clinic, s.lab).shares
    assert [sorted(shares[name]) for name in s.names] == [[2], [1, 2]]
    assert s.clinic.align(["p", "q", "r"], round=1, grant=s.grant) == before and sorted(before) == ["q", "r"]


def test_the_journal_warns(proposed):
    s = proposed
    s.clinic.publish([{"ssn": "1"}], round="past", id="ssn")
    with pytest.warns(VennWarning, match="has not approved grant"):
        s.clinic.publish(["p"], round=1, grant=s.grant)
    with pytest.warns(VennWarning, match=r'also opens .*: round "past" \(ssn\)$') as caught:
        approve(s, s.clinic)

    with pytest.raises(vennstream.UnavailableError, match="the broker was not told"), socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        Client(s.clinic.key, url=f"nats://127.0.0.1:{deaf.getsockname()[1]}", timeout=0.1).refuse(s.grant)
    with pytest.warns(VennWarning, match="refusal of grant .* sent again") as resent:
        grant = s.clinic.grants()[s.grant]
    assert (grant.state, grant.refusal_missing) == ("refused", False)
    assert [w.message.kind for w in [*caught, *resent]] == ["journal", "journal"]
