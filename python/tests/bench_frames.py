"""A wide frame against the command on a file of the same IDs alone.

    python python/tests/bench_frames.py [ROWS [COLUMNS]]

A client's cost is the CPU time of publish and align, in this process and in its children.
Encrypting is most of that, and varies by more than Python costs. So the set is also
published again, which does all the rest and encrypts nothing.
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from deployment import Deployment, venn

REPEATS = 3


def main(folder, rows=1_000_000, width=100):
    ids = [f"person{n}@example.org" for n in range(rows)]
    features = np.random.default_rng(1).random((width, rows))
    cells = {"email": ids} | {f"x{k}": column for k, column in enumerate(features)}
    file = folder / "ids.csv"
    file.write_text("\n".join(["email", *ids]))
    tables = {"command": file, "pandas": pd.DataFrame(cells), "polars": pl.DataFrame(cells), "pyarrow": pa.table(cells)}

    def medians(work):
        costs = {name: [] for name in tables}
        for i in range(REPEATS):
            for name, table in tables.items():
                before = sum(os.times()[:4])
                work(table, f"{name}{i}")
                costs[name].append(sum(os.times()[:4]) - before)
        return {name: statistics.median(each) for name, each in costs.items()}

    with Deployment(folder) as d:
        clinic, lab = d.enroll("clinic"), d.enroll("lab")
        holder = d.grant("study", "clinic,lab", "--reveal", "positions")
        common = [file, "--key", clinic.key, "--url", d.url, "--id", "email"]

        def publish(table, tag):
            if table is file:
                venn("publish", *common, "--round", tag, "--match-only")
            else:
                clinic.publish(table, round=tag, id="email", match_only=True)

        def align(table, _):
            if table is file:
                count = venn("align", *common, "--round", "command0", "--grant", "study").count("\n") - 1
            else:
                count = len(clinic.align(table, round="command0", grant="study", id="email"))
            assert count == len(ids[::2])

        first, again = medians(publish), medians(publish)
        lab.publish(ids[::2], round="command0", match_only=True)
        holder.replay(round="command0")
        aligning = medians(align)

    whole = first["command"] + aligning["command"]
    print(f"{rows:,} rows and {width} other columns; CPU seconds, the median of {REPEATS} runs in turn")
    for name in tables:
        extra = again[name] + aligning[name] - again["command"] - aligning["command"]
        print(
            f"{name:8} publish {first[name]:5.1f}, again {again[name]:4.1f}, align {aligning[name]:4.1f}:"
            f" x{(first[name] + aligning[name]) / whole:.3f} in all; the rest {extra:+.1f} s, or {extra / whole:.1%}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temp:
        main(Path(temp), *map(int, sys.argv[1:]))
