"""The caller's tables: how their cells are found, and how their rows are picked."""

import difflib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, cast

import narwhals as nw
from narwhals.typing import IntoDataFrame, IntoSeries

from ._errors import InputError
from ._events import RowsEvent
from ._options import StrPath

Data = StrPath | IntoDataFrame | IntoSeries | Iterable[object]
Added = dict[str, list[int | str | None]]

_PSEUDONYMS = "venn_id"  # the one added column that is text


@dataclass(frozen=True)
class Cells:
    """One column. `between` gives the values from one place up to another."""

    between: Callable[[int, int], Sequence[object]]
    float_bits: int = 64


class File:
    """A path, which the binary reads by itself."""

    def __init__(self, path: StrPath) -> None:
        self.argument = str(Path(path).absolute())

    def take(self, rows: RowsEvent) -> object:
        return [dict(zip(rows["columns"], row, strict=True)) for row in zip(*rows["cells"], strict=True)]


class Held(ABC):
    """A table in memory, whose cells the binary asks for."""

    has_names = True  # else its only column goes by any name

    def __init__(self, name: str, length: int) -> None:
        self.name, self.length, self.argument = name, length, "pipe:" + name

    @abstractmethod
    def column(self, name: str) -> Cells: ...

    @abstractmethod
    def lone_column(self) -> Cells | None:
        """The only column, if there is just one."""

    @abstractmethod
    def pick(self, places: list[int], added: Added) -> object: ...

    def take(self, rows: RowsEvent) -> object:
        places, *more = rows["cells"]
        names = rows["columns"][1:]
        added = {name: _values(name, cells) for name, cells in zip(names, more, strict=True)}
        return self.pick(list(map(int, places)), added)


def _values(name: str, cells: list[str]) -> list[int | str | None]:
    if name == _PSEUDONYMS:
        return [cell or None for cell in cells]
    return [int(cell) if cell else None for cell in cells]


def with_column(
    frame: nw.DataFrame[IntoDataFrame], name: str, values: Sequence[object], dtype: type[nw.Int64 | nw.String]
) -> nw.DataFrame[IntoDataFrame]:
    """Add a column in which None is null."""
    if not frame.implementation.is_pandas_like():
        return frame.with_columns(nw.new_series(name, list(values), dtype, backend=frame.implementation))
    # Narwhals would follow NumPy, whose types have no null.
    array = nw.get_native_namespace(frame).array(list(values), dtype="Int64" if dtype is nw.Int64 else "string")
    extended: IntoDataFrame = frame.to_native().assign(**{name: array})  # type: ignore[attr-defined]
    return nw.from_native(extended, eager_only=True)


class _Index(Protocol):
    """What is used of a pandas index."""

    @property
    def names(self) -> Sequence[object]: ...
    def get_level_values(self, level: int) -> "_Index": ...
    def to_series(self) -> IntoSeries: ...


class Frame(Held):
    def __init__(self, name: str, frame: nw.DataFrame[IntoDataFrame]) -> None:
        super().__init__(name, len(frame))
        self.frame = frame

    def column(self, name: str) -> Cells:
        if (place := _find(name, self.frame.columns)) is not None:
            return _cells(self.frame.get_column(self.frame.columns[place]))
        index = cast(_Index | None, nw.maybe_get_index(self.frame))
        if index is not None and (place := _find(name, index.names)) is not None:
            return _cells(nw.from_native(index.get_level_values(place).to_series(), series_only=True))
        # The labels are not listed, since those of a file without a header are its first IDs.
        near = difflib.get_close_matches(name, map(str, self.frame.columns), n=1)
        raise InputError(f"{self.name}: no column {name!r}" + "".join(f"; did you mean {label!r}?" for label in near))

    def lone_column(self) -> Cells | None:
        return _cells(self.frame.get_column(self.frame.columns[0])) if len(self.frame.columns) == 1 else None

    def pick(self, places: list[int], added: Added) -> object:
        picked = self._rows(places)
        for name, values in added.items():
            if name in picked.columns:
                raise InputError(f"{self.name} already has a column {name}; drop or rename it")
            picked = with_column(picked, name, values, nw.String if name == _PSEUDONYMS else nw.Int64)
        return picked.to_native()

    def _rows(self, places: list[int]) -> nw.DataFrame[IntoDataFrame]:
        if not places:
            return self.frame.head(0)
        if not self.frame.implementation.is_pyarrow():
            return self.frame[places]
        # Arrow cannot take rows from views, which is how polars hands strings over.
        pa, table = nw.get_native_namespace(self.frame), self.frame.to_arrow()
        solid = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
        schema = pa.schema([field.with_type(solid.get(field.type, field.type)) for field in table.schema])
        picked: IntoDataFrame = table.cast(schema).take(places).cast(table.schema)
        return nw.from_native(picked, eager_only=True)


class Series(Held):
    has_names = False

    def __init__(self, name: str, series: nw.Series[IntoSeries]) -> None:
        super().__init__(name, len(series))
        self.series = series

    def column(self, name: str) -> Cells:
        raise InputError(f"{self.name} is a single column, and so has no column {name!r} beside others; give a frame")

    def lone_column(self) -> Cells:
        return _cells(self.series)

    def pick(self, places: list[int], added: Added) -> object:
        if added:
            return Frame(self.name, self.series.to_frame()).pick(places, added)
        return (self.series[places] if places else self.series.head(0)).to_native()


class Items(Held):
    """IDs, or records whose cells go by name or by place."""

    def __init__(self, name: str, items: list[object]) -> None:
        super().__init__(name, len(items))
        self.items = items
        self.first = next((item for item in items if item is not None), None)
        self.has_names = isinstance(self.first, Mapping)

    def column(self, name: str) -> Cells:
        return Cells(lambda start, stop: [self._cell(i, name) for i in range(start, min(stop, self.length))])

    def _cell(self, place: int, name: str) -> object:
        item = self.items[place]
        try:
            if isinstance(item, Mapping):
                return item[name]
            if name in getattr(item, "_fields", ()):  # a named tuple, or a row of SQLAlchemy
                return getattr(item, name)
            if _is_record(item):
                return cast(Mapping[object, object], item)[int(name) if name.isdecimal() else name]
        except (LookupError, TypeError):
            pass
        raise InputError(f"{self.name}: line {place + 1} has no column {name!r}; a tuple's columns are 0, 1, 2")

    def lone_column(self) -> Cells | None:
        first = self.first
        if not _is_record(first):
            return Cells(lambda start, stop: self.items[start:stop])
        if len(cast(Sequence[object], first)) != 1:
            return None
        return self.column(str(next(iter(first))) if isinstance(first, Mapping) else "0")

    def pick(self, places: list[int], added: Added) -> object:
        picked = [self.items[place] for place in places]
        return list(zip(picked, *added.values(), strict=True)) if added else picked


def _is_record(item: object) -> bool:
    numpy_row = type(item).__name__ == "ndarray"
    return numpy_row or (isinstance(item, Sequence | Mapping) and not isinstance(item, str | bytes))


def _find(name: str, labels: Sequence[object]) -> int | None:
    """The binary has a label as text, and without space around it."""
    texts = [None if label is None else str(label) for label in labels]
    for candidates in (texts, [text and text.strip() for text in texts]):
        if name in candidates:
            return candidates.index(name)
    return None


def _cells(series: nw.Series[IntoSeries]) -> Cells:
    rounds = series.implementation.is_polars() and series.dtype == nw.Datetime  # to what Python's datetime holds
    if rounds and (series.dt.nanosecond() % 1000 != 0).any():
        raise InputError(f"column {series.name!r} has timestamps finer than a microsecond; make it text")
    kind = str(series.dtype).lower()
    if series.implementation.is_pandas_like() and series.dtype in (nw.Categorical, nw.Enum):
        kind = str(series.head(0).to_numpy().dtype)  # that of the categories
    return Cells(lambda start, stop: series[start:stop].to_list(), {"float16": 16, "float32": 32}.get(kind, 64))


def source(name: str, data: Data) -> File | Held:
    if isinstance(data, str | os.PathLike):
        return File(data)
    try:
        wrapped: object = nw.from_native(data, allow_series=True, pass_through=True)
    except nw.exceptions.DuplicateError:
        raise InputError(f"{name} has two columns of one name; rename one") from None
    match wrapped:
        case nw.DataFrame():
            return Frame(name, wrapped)
        case nw.Series():
            return Series(name, wrapped)
        case nw.LazyFrame():
            raise InputError(f"{name} is lazy, so its rows have no fixed order; collect it first")
        case Iterable() if not isinstance(wrapped, Mapping | bytes):
            return Items(name, list(wrapped))
    raise InputError(f"{name} has the type {type(data).__name__}; give a frame, a series, a sequence or a path")
