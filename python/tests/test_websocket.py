"""A party that reaches the broker by WebSocket."""

from conftest import numbers

import vennstream


def test_a_round_by_websocket(deployment):
    a, b, grant = (f"{name}{next(numbers)}" for name in ("clinic", "lab", "study"))
    deployment.enroll(a)
    lab = deployment.enroll(b)
    deployment.grant(grant, f"{a},{b}", "--reveal", "count")
    url = deployment.websocket + "/venn"
    vennstream.Client(deployment.key(a), url=url).publish(["p", "q", "r"], round=1)
    lab.publish(["q", "r", "s"], round=1)
    assert vennstream.Holder(deployment.key(grant), url=url).replay(round=1).count == 2
