"""A wide frame against the command on a file of the same IDs alone.

    python python/tests/bench_frames.py [ROWS [COLUMNS]]

A client's cost is that of publish and align together, in this process and in its children.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from deployment import Deployment, venn

REPEATS = 2


def measured(work):
    before, start = os.times(), time.perf_counter()
    work()
    after = os.times()
    return np.array([time.perf_counter() - start, sum(after[:4]) - sum(before[:4]), sum(after[:2]) - sum(before[:2])])


def main(folder, rows=1_000_000, width=100):
    ids = [f"person{n}@example.org" for n in range(rows)]
    features = np.random.default_rng(1).random((width, rows))
    cells = {"email": ids} | {f"x{k}": column for k, column in enumerate(features)}
    tables = {"command": None, "pandas": pd.DataFrame(cells), "polars": pl.DataFrame(cells), "pyarrow": pa.table(cells)}
    file = folder / "ids.csv"
    file.write_text("\n".join(["email", *ids]))
    with Deployment(folder) as d:
        clinic, lab = d.enroll("clinic"), d.enroll("lab")
        holder = d.grant("study", "clinic,lab", "--reveal", "positions")
        common = [file, "--key", clinic.key, "--url", d.url, "--id", "email"]

        def publish(table, tag):
            if table is None:
                venn("publish", *common, "--round", tag, "--match-only")
            else:
                clinic.publish(table, round=tag, id="email", match_only=True)

        def align(table):
            if table is None:
                count = venn("align", *common, "--round", "command0", "--grant", "study").count("\n") - 1
            else:
                count = len(clinic.align(table, round="command0", grant="study", id="email"))
            assert count == len(ids[::2])

        runs = [(name, table, f"{name}{i}") for i in range(REPEATS) for name, table in tables.items()]
        publishing = [measured(lambda run=run: publish(*run[1:])) for run in runs]
        lab.publish(ids[::2], round="command0", match_only=True)
        holder.replay(round="command0")
        aligning = [measured(lambda run=run: align(run[1])) for run in runs]

    def mean(costs, name):
        return sum(cost for run, cost in zip(runs, costs, strict=True) if run[0] == name) / REPEATS

    base = mean(publishing, "command") + mean(aligning, "command")
    print(f"{rows:,} rows and {width} other columns; the mean of {REPEATS} runs in turn")
    for name in tables:
        first, second = mean(publishing, name), mean(aligning, name)
        wall, cpu, own = first + second
        print(
            f"{name:8} publish {first[1]:5.1f} CPU-s, align {second[1]:4.1f} CPU-s, of which in Python {own:4.2f};"
            f" to the command: CPU x{cpu / base[1]:.3f}, time x{wall / base[0]:.3f}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temp:
        main(Path(temp), *map(int, sys.argv[1:]))
