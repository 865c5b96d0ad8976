"""The intersection of one round."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass, field

from ._events import Event, Reveal


@dataclass(frozen=True)
class Result:
    """`count` is the number of shared IDs or, if the sets are `linked` by rules, of links.

    `columns` holds the shared IDs as they were matched, and then each payload as
    CLIENT.COLUMN: all of it text, and in the same order for every reader. Any frame can be
    made of it, as by `pandas.DataFrame(result.columns)`. Under a grant for positions a
    client gets the column "position". It is empty if the count is all there is.

    A client's `digest` stands for the approvals and the sets behind the result. It is the
    same for all clients whose rows line up.
    """

    round: str
    reveal: Reveal
    count: int
    linked: bool
    columns: dict[str, list[str]] = field(repr=False)
    digest: str = field(default="", repr=False, compare=False)


def results_of(events: Generator[Event, None, None]) -> Generator[Result, None, None]:
    columns: dict[str, list[str]] = {}
    digest = ""
    with contextlib.closing(events):
        for event in events:
            if "rows" in event:
                columns = dict(zip(event["rows"]["columns"], event["rows"]["cells"], strict=True))
            elif "digest" in event:
                digest = event["digest"]
            elif "result" in event:
                yield Result(**event["result"], columns=columns, digest=digest)
                columns = {}
