"""What every party does with its own folder: align its rows, and fit its own columns."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import vennstream

Numbers = NDArray[np.float64]

RIDGE = 1.0
DAMPING = 0.5  # the parties step at once, and their columns say much the same


def shared_rows(folder: Path) -> pd.DataFrame:
    """Publish the party's IDs, and return its rows that all parties have, in the common order."""
    table = pd.read_csv(folder / "patients.csv")
    client = vennstream.Client(folder / "party.key")
    client.publish(table, round="1", grant="study", attrs=["purpose:training"])
    return client.align(table, round="1", grant="study", wait="10m")


def features(rows: pd.DataFrame) -> Numbers:
    """The party's standardised columns and a constant: in the common order, and in its file's."""
    columns = rows.drop(columns=["email", "malignant", "held_out"], errors="ignore")
    columns = ((columns - columns.mean()) / columns.std()).assign(constant=1.0)
    return np.stack([columns.to_numpy(), columns.sort_index().to_numpy()])


def step(x: Numbers, weights: Numbers, gradient: Numbers, curvature: Numbers) -> Numbers:
    """One damped Newton step for one party's weights. The first axis of each array counts the models."""
    hessian = np.einsum("mri,mr,mrj->mij", x, curvature, x) + RIDGE * np.eye(x.shape[2])
    slope = np.einsum("mri,mr->mi", x, gradient) + RIDGE * weights
    return weights - DAMPING * np.linalg.solve(hessian, slope[..., None])[..., 0]


def scores(x: Numbers, weights: Numbers) -> Numbers:
    """The party's part of each row's log-odds."""
    return np.einsum("mri,mi->mr", x, weights)
