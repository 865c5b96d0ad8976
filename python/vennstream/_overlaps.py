"""How the sets of a network's clients overlap."""

import importlib.util
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import narwhals as nw
from narwhals.typing import IntoDataFrame

from ._errors import InputError
from ._events import OverlapsEvent
from ._sources import with_column

Library = Literal["pandas", "polars", "pyarrow"]
LIBRARIES: tuple[Library, ...] = ("pandas", "polars", "pyarrow")
_MEASURES = ("size", "pair", "held-by", "union")


class Figure(NamedTuple):
    """A row of the table. One that is not exact has no `number`, and a `bound` such as "fewer than 11"."""

    measure: str
    of: str
    number: int | None
    bound: str | None


@dataclass(frozen=True, repr=False)
class Overlaps:
    """The table of a grant for overlaps. A notebook shows its picture, which is the text `svg`.

    `clients` are those whose sets were counted. `to_frame` gives the `figures` as a frame.
    """

    clients: tuple[str, ...]
    figures: tuple[Figure, ...]
    svg: str = field(compare=False)
    _library: Library | None = field(default=None, compare=False)

    @property
    def left_out(self) -> dict[str, str]:
        """By client, why a round with a quorum closed without it: late, denied or unusable."""
        return {figure.of: figure.measure for figure in self.figures if figure.measure not in _MEASURES}

    def to_frame(self, library: Library | None = None) -> IntoDataFrame:
        """Return the columns measure, of, count and bound. The count is null unless it is exact.

        By default the frame is of the kind that `vennstream.overlaps` was given, or else of
        the first that is installed of pandas, polars and pyarrow.
        """
        measures, subjects, numbers, bounds = zip(*self.figures, strict=True)
        backend = library or self._library or _installed()
        frame = nw.from_dict({"measure": list(measures), "of": list(subjects)}, backend=backend)
        frame = with_column(frame, "count", numbers, nw.Int64)
        return with_column(frame, "bound", bounds, nw.String).to_native()

    def __repr__(self) -> str:
        width = max(len(figure.of) for figure in self.figures)
        counts = [figure.bound or "" if figure.number is None else figure.number for figure in self.figures]
        lines = (f"{f.measure:8}  {f.of:{width}}  {count}" for f, count in zip(self.figures, counts, strict=True))
        return "\n".join(line.rstrip() for line in lines)

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{self.svg}</div>'


def _installed() -> Library:
    for library in LIBRARIES:
        if importlib.util.find_spec(library):
            return library
    raise InputError("a frame needs pandas, polars or pyarrow; install one, or use the figures")


def overlaps_of(event: OverlapsEvent, columns: dict[str, list[str]], library: Library | None) -> Overlaps:
    figures = (
        Figure(measure, of, int(count), None) if count.isdecimal() else Figure(measure, of, None, count or None)
        for measure, of, count in zip(columns["measure"], columns["of"], columns["count"], strict=True)
    )
    return Overlaps(tuple(event["clients"]), tuple(figures), event["svg"], library)
