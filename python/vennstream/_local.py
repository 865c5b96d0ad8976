"""What needs no key and no broker."""

import os
import re
import string
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Generic, TypeVar, Unpack, cast, overload

from narwhals.typing import IntoDataFrameT, IntoSeriesT

from ._dialogue import talk
from ._errors import InputError
from ._events import Event
from ._feed import feeds
from ._options import (
    Fields,
    IntersectOptions,
    Names,
    Normalize,
    OverlapsOptions,
    PublishOptions,
    StrPath,
    check,
    flags,
    values,
)
from ._overlaps import LIBRARIES, Overlaps
from ._result import results_of
from ._sources import Data, File, Frame, Held, source
from ._summary import Summary, summary_of

T = TypeVar("T")
DataT = TypeVar("DataT", bound=Data, covariant=True)

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")


@dataclass(frozen=True, eq=False)
class Table(Generic[DataT]):
    """A table for `intersect` or `overlaps` that has its own name, columns or spelling of IDs."""

    data: DataT = field(repr=False)
    _: KW_ONLY
    id: Names | None = None
    fields: Fields | None = None
    normalize: Normalize | None = None
    encoding: str | None = None
    name: str | None = None


@overload
def intersect(
    *tables: StrPath | Table[StrPath], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[list[dict[str, str]], ...]: ...
@overload
def intersect(
    *tables: IntoDataFrameT | Table[IntoDataFrameT], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[IntoDataFrameT, ...]: ...
@overload
def intersect(  # type: ignore[overload-overlap]  # a series is iterable too
    *tables: IntoSeriesT | Table[IntoSeriesT], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[IntoSeriesT, ...]: ...
@overload
def intersect(
    *tables: Iterable[T] | Table[Iterable[T]], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[list[T], ...]: ...
@overload
def intersect(
    *tables: Data | Table[Data], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[object, ...]: ...
def intersect(
    *tables: Data | Table[Data], progress: bool | None = None, **options: Unpack[IntersectOptions]
) -> tuple[object, ...]:
    """Align 2 to 16 tables, playing every role on this machine.

    Each comes back as its own kind, cut down to the shared rows, so that row i is the
    same record in all. Messages call them a, b, c and so on. The keywords are the flags of
    `venn intersect`, such as `id`, `normalize`, `rules`, `duplicates`, `rows` and `score`.
    With `dedicated=True` it is far faster.

    With `reveal="pseudonyms"` there can be up to 64. Each then comes back whole, with a column
    venn_id that is the same for one ID in all.
    """
    check(options, IntersectOptions.__optional_keys__)
    reveal = options.get("reveal") or "positions"
    if reveal not in ("positions", "pseudonyms"):
        raise InputError(f"intersect reveals positions or pseudonyms, not {reveal!r}; for counts, call overlaps")
    sources, events = _run(tables, {**options, "reveal": reveal}, progress)
    aligned = [event["rows"] for event in events if "rows" in event]
    return tuple(held.take(rows) for held, rows in zip(sources, aligned, strict=True))


def overlaps(*tables: Data | Table[Data], progress: bool | None = None, **options: Unpack[OverlapsOptions]) -> Overlaps:
    """Count how 2 to 64 tables overlap, playing every role on this machine.

    They are called a, b, c and so on, unless a `Table` gives a name. The keywords are those
    of `intersect` that form IDs, and `min_count`. With `dedicated=True` large tables are far faster.
    """
    check(options, OverlapsOptions.__optional_keys__)
    sources, events = _run(tables, {**options, "reveal": "overlaps"}, progress)
    libraries = [str(held.frame.implementation) for held in sources if isinstance(held, Frame)]
    library = next((known for known in LIBRARIES if libraries[:1] == [known]), None)
    (result,) = results_of(events, library)
    return cast(Overlaps, result.overlaps)


def _run(
    tables: Sequence[Data | Table[Data]], options: Mapping[str, object], progress: bool | None
) -> tuple[list[File | Held], Generator[Event, None, None]]:
    """Return the tables as sources, and the events of `venn intersect` on them."""
    given = [table if isinstance(table, Table) else Table(table) for table in tables]
    sources = [source(name, table.data) for name, table in zip(_names(given), given, strict=True)]
    each = ("id", "fields", "encoding")
    asked = flags({"out": "", **options, **dict.fromkeys(each)})
    fed = []
    for table, held in zip(given, sources, strict=True):
        own = {**options, **{name: getattr(table, name) for name in each if getattr(table, name) is not None}}
        asked += [flag for name in each for flag in flags({name: own.get(name)}) or [f"--{name}="]]
        asked += [f"--normalize={held.argument}:{steps}" for steps in values("normalize", table.normalize)]
        fed += feeds(held, own)
    return sources, talk("intersect", asked, [held.argument for held in sources], fed, progress)


def _names(tables: Sequence[Table[Data]]) -> list[str]:
    names: list[str] = []
    for place, table in enumerate(tables):
        if table.name is not None and isinstance(table.data, str | os.PathLike):
            raise InputError(f"a path goes by the name of its file, and cannot be called {table.name!r}")
        name = _letters(place) if table.name is None else table.name
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r} is not a valid name: use 1 to 63 letters, digits, - and _")
        if name.lower() in map(str.lower, names):
            raise InputError(f"two tables are called {name}")
        names.append(name)
    return names


def _letters(place: int) -> str:
    """Count as a spreadsheet does its columns: a to z, then aa."""
    rest, last = divmod(place, len(string.ascii_lowercase))
    return (_letters(rest - 1) if rest else "") + string.ascii_lowercase[last]


def dry_run(data: Data, *, progress: bool | None = None, **options: Unpack[PublishOptions]) -> Summary:
    """Read a table as `Client.publish` would, and say what was made of it. `Client.dry_run` can also check a grant."""
    check(options, PublishOptions.__optional_keys__)
    table = source("data", data)
    asked = flags({"dry_run": True, **options})
    return summary_of(list(talk("publish", asked, [table.argument], feeds(table, options), progress)))


def rules(name: StrPath) -> str:
    """Return the text of built-in linking rules, for editing, or that of a file once it is checked."""
    return "".join(event.get("rules", "") for event in talk("rules", [], list(values("rules", name))))
