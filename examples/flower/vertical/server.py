"""The party that has the labels, and some features. It leads the training."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from flwr.app import ArrayRecord, Context, Message, RecordDict
from flwr.serverapp import Grid, ServerApp
from sklearn.linear_model import LogisticRegression

from .party import RIDGE, features, scores, shared_rows, step

app = ServerApp()


def ask(grid: Grid, nodes: list[int], what: str, arrays: dict[str, ArrayRecord]) -> list[RecordDict]:
    replies = list(grid.send_and_receive([Message(RecordDict(arrays), node, what) for node in nodes], timeout=900))
    if len(replies) != len(nodes) or any(reply.has_error() for reply in replies):
        raise RuntimeError(f"a party failed: {[reply.error.reason for reply in replies if reply.has_error()]}")
    return [reply.content for reply in replies]


@app.main()
def main(grid: Grid, context: Context) -> None:
    folder, parties = Path(str(context.run_config["folder"])), int(context.run_config["parties"])
    while len(nodes := list(grid.get_node_ids())) < parties:
        time.sleep(0.5)

    # Each party aligns through Venn. No ID travels through Flower.
    with ThreadPoolExecutor() as pool:
        own = pool.submit(shared_rows, folder)
        ask(grid, nodes, "query", {})
    rows = own.result()

    # Two models train side by side: on aligned rows, and on the same rows in each file's own order.
    x = features(rows)
    y, test = (np.stack([rows[name], rows[name].sort_index()]) for name in ("malignant", "held_out"))
    weights, logits = np.zeros((len(x), x.shape[2])), np.zeros(y.shape)
    for number in range(int(context.run_config["rounds"])):
        p = 1 / (1 + np.exp(-logits))
        loss = [(p - y) * ~test, p * (1 - p) * ~test]
        theirs = ask(grid, nodes, "train", {"loss": ArrayRecord(loss)})
        weights = step(x, weights, *loss)
        logits = scores(x, weights) + sum(reply.array_records["scores"].to_numpy_ndarrays()[0] for reply in theirs)
        aligned, unaligned = (((logits > 0) == y) & test).sum(axis=1) / test.sum(axis=1)
        print(f"round {number + 1}: accuracy {aligned:.3f} aligned, {unaligned:.3f} unaligned", flush=True)

    alone = LogisticRegression(C=1 / RIDGE).fit(x[0][~test[0]], y[0][~test[0]]).score(x[0][test[0]], y[0][test[0]])
    report = {
        "shared": len(rows),
        "held_out": int(test[0].sum()),
        "aligned": aligned,
        "alone": alone,
        "unaligned": unaligned,
    }
    (folder / "report.json").write_text(json.dumps(report))
