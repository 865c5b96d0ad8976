"""Dedicated sets, from frames."""

import pandas as pd
import pytest
from conftest import numbers

import vennstream


def test_intersect_aligns_frames_with_dedicated_sets():
    a, b = pd.DataFrame({"id": range(0, 300), "x": range(300)}), pd.DataFrame({"id": range(500, 200, -1)})
    a2, b2 = vennstream.intersect(a, b, id="id", dedicated=True)
    assert list(a2.id) == list(b2.id)
    assert sorted(a2.id) == list(range(201, 300))


def test_publishing_follows_a_grant_for_dedicated_sets(deployment):
    a, b, grant = (f"{name}{next(numbers)}" for name in ("clinic", "lab", "study"))
    clinic, lab = deployment.invite(a), deployment.invite(b)
    holder = deployment.agree(grant, [a, b], "--reveal", "positions", "--id", "id", "--dedicated")
    assert clinic.grants()[grant].dedicated
    with pytest.raises(vennstream.InputError, match="cannot be in a series"):
        clinic.publish(["p"], round=1, grant=grant, series="daily")
    clinic.publish(["p", "q", "r"], round=1, grant=grant)
    lab.publish(["q", "r", "s"], round=1, grant=grant)
    assert holder.replay(round=1).count == 2
    rows = clinic.align(["p", "q", "r"], round=1, grant=grant)
    assert rows == lab.align(["q", "r", "s"], round=1, grant=grant)
    assert sorted(rows) == ["q", "r"]
