"""Progress bars, for a terminal or a notebook."""

import sys
import warnings
from typing import TYPE_CHECKING, NoReturn

from ._events import ProgressEvent

if TYPE_CHECKING:
    from tqdm import tqdm


class Progress:
    """Shows one bar at a time, and leaves none behind."""

    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.wanted = watched if wanted is None else wanted
        self.bar: tqdm[NoReturn] | None = None
        self.stage: tuple[str, int | None] | None = None

    def show(self, event: ProgressEvent) -> None:
        if not self.wanted:
            return
        label, total = stage = event["label"], event.get("total")
        if self.bar is None or stage != self.stage:
            self.close()
            with warnings.catch_warnings(action="ignore"):  # that a notebook without widgets gets a bar of text
                from tqdm.auto import tqdm as bar
            waiting = total is None and event["done"] == 0
            form = "{desc} [{elapsed}]" if waiting else None
            self.stage, self.bar = (
                stage,
                bar(desc=label, total=total, unit="", leave=False, bar_format=form, miniters=0),
            )
        self.bar.update(event["done"] - self.bar.n)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
