"""A party that has features and no labels. Its columns and weights never leave it."""

from pathlib import Path

import numpy as np
from flwr.app import ArrayRecord, Context, Message, RecordDict
from flwr.clientapp import ClientApp

from .party import features, scores, shared_rows, step

app = ClientApp()


@app.query()
def align(message: Message, context: Context) -> Message:
    x = features(shared_rows(Path(str(context.node_config["folder"]))))
    context.state["model"] = ArrayRecord([x, np.zeros((len(x), x.shape[2]))])
    return Message(RecordDict(), reply_to=message)


@app.train()
def train(message: Message, context: Context) -> Message:
    x, weights = context.state.array_records["model"].to_numpy_ndarrays()
    weights = step(x, weights, *message.content.array_records["loss"].to_numpy_ndarrays())
    context.state["model"] = ArrayRecord([x, weights])
    return Message(RecordDict({"scores": ArrayRecord([scores(x, weights)])}), reply_to=message)
