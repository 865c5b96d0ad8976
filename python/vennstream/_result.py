"""The intersection of one round."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass, field

from ._events import Event, Reveal
from ._overlaps import Library, Overlaps, overlaps_of


@dataclass(frozen=True)
class Result:
    """`count` is the number of shared IDs or, if the sets are `linked` by rules, of links.

    It is None if the grant's minimum count hides it, and `fewer_than` is then that minimum.
    Under a grant for `overlaps` it is the number that all clients hold, or None if the table
    does not have that. For pseudonyms it is the size of a client's set, and None for the holder.

    `columns` holds the shared IDs as they were matched, and then each payload as
    CLIENT.COLUMN: all of it text, and in the same order for every reader. Any frame can be
    made of it, as by `pandas.DataFrame(result.columns)`. Under a grant for positions a
    client gets the column "position", and for pseudonyms also "venn_id", while the holder gets
    "client". It is empty if the count is all there is.

    A client's `digest` stands for the approvals and the sets behind the result. It is the
    same for all clients whose rows line up, or whose pseudonyms can be joined.
    """

    round: str
    reveal: Reveal
    count: int | None
    linked: bool
    columns: dict[str, list[str]] = field(repr=False)
    digest: str = field(default="", repr=False, compare=False)
    fewer_than: int | None = field(default=None, repr=False)
    overlaps: Overlaps | None = field(default=None, repr=False)

    def _repr_html_(self) -> str | None:
        return self.overlaps._repr_html_() if self.overlaps else None


def results_of(events: Generator[Event, None, None], library: Library | None = None) -> Generator[Result, None, None]:
    columns: dict[str, list[str]] = {}
    digest = ""
    with contextlib.closing(events):
        for event in events:
            if "rows" in event:
                columns = dict(zip(event["rows"]["columns"], event["rows"]["cells"], strict=True))
            elif "digest" in event:
                digest = event["digest"]
            elif "result" in event:
                r = event["result"]
                yield Result(
                    round=r["round"],
                    reveal=r["reveal"],
                    count=r["count"],
                    linked=r["linked"],
                    columns=columns,
                    digest=digest,
                    fewer_than=r.get("fewer_than"),
                    overlaps=overlaps_of(r["overlaps"], columns, library) if "overlaps" in r else None,
                )
                columns = {}
