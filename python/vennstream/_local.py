"""What needs no key and no broker."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field
from typing import Generic, TypeVar, Unpack, overload

from narwhals.typing import IntoDataFrameT, IntoSeriesT

from ._dialogue import talk
from ._feed import feeds
from ._options import Fields, IntersectOptions, Names, Normalize, PublishOptions, StrPath, check, flags, values
from ._sources import Data, source
from ._summary import Summary, summary_of

T = TypeVar("T")
DataT = TypeVar("DataT", bound=Data, covariant=True)


@dataclass(frozen=True, eq=False)
class Table(Generic[DataT]):
    """A table for `intersect` that has its own columns, or its own spelling of IDs."""

    data: DataT = field(repr=False)
    _: KW_ONLY
    id: Names | None = None
    fields: Fields | None = None
    normalize: Normalize | None = None
    encoding: str | None = None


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
    """
    check(options, IntersectOptions.__optional_keys__)
    given = [table if isinstance(table, Table) else Table(table) for table in tables]
    sources = [source(chr(ord("a") + i), table.data) for i, table in enumerate(given)]
    each = ("id", "fields", "encoding")
    asked = flags({"reveal": "positions", "out": "", **options, **dict.fromkeys(each)})
    fed = []
    for table, held in zip(given, sources, strict=True):
        own = {**options, **{name: getattr(table, name) for name in each if getattr(table, name) is not None}}
        asked += [flag for name in each for flag in flags({name: own.get(name)}) or [f"--{name}="]]
        asked += [f"--normalize={held.argument}:{steps}" for steps in values("normalize", table.normalize)]
        fed += feeds(held, own)
    events = talk("intersect", asked, [held.argument for held in sources], fed, progress)
    aligned = [event["rows"] for event in events if "rows" in event]
    return tuple(held.take(rows) for held, rows in zip(sources, aligned, strict=True))


def dry_run(data: Data, *, progress: bool | None = None, **options: Unpack[PublishOptions]) -> Summary:
    """Read a table as `Client.publish` would, and say what was made of it. `Client.dry_run` can also check a grant."""
    check(options, PublishOptions.__optional_keys__)
    table = source("data", data)
    asked = flags({"dry_run": True, **options})
    return summary_of(list(talk("publish", asked, [table.argument], feeds(table, options), progress)))


def rules(name: StrPath) -> str:
    """Return the text of built-in linking rules, for editing, or that of a file once it is checked."""
    return "".join(event.get("rules", "") for event in talk("rules", [], list(values("rules", name))))
