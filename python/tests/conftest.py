import contextlib
import itertools
import os
import types

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from deployment import Deployment

for name in [name for name in os.environ if name.startswith("VENN_") and name != "VENN_KERNEL"]:
    del os.environ[name]

numbers = itertools.count()


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame, pa.table], ids=["pandas", "polars", "pyarrow"])
def frame(request):
    """Makes a frame of each library from a dict of columns."""
    return request.param


@pytest.fixture(scope="session")
def deployment(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("deployment")) as deployment:
        yield deployment


@pytest.fixture
def study(deployment):
    """Makes two new clients and a grant over them, with a worker unless told otherwise."""
    with contextlib.ExitStack() as workers:

        def make(*terms, policy="*", work=True):
            a, b, grant = (f"{name}{next(numbers)}" for name in ("clinic", "lab", "study"))
            clinic, lab = deployment.enroll(a), deployment.enroll(b)
            holder = deployment.grant(grant, f"{a},{b}", *(terms or ["--reveal", "positions"]), policy=policy)
            if work:
                workers.enter_context(holder.worker())
            return types.SimpleNamespace(clinic=clinic, lab=lab, holder=holder, grant=grant, names=(a, b))

        yield make
