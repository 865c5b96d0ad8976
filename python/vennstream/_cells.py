"""Python values as the text that Venn matches. It is that of a Parquet file, where one has the type."""

import datetime
import decimal
import math
import struct
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, cast

from ._errors import InputError

# For each width of float, its code in `struct` and the first whole number that may have been rounded.
_FLOATS = {16: ("e", 2**11), 32: ("f", 2**24), 64: ("d", 2**53)}


class _NumpyScalar(Protocol):
    @property
    def itemsize(self) -> int: ...
    def astype(self, dtype: str) -> "_NumpyScalar": ...
    def item(self) -> object: ...


class _UnfitError(Exception):
    """It ends the sentence "the value is ..."."""


def plain(value: object) -> object:
    """Unwrap a scalar of NumPy or Arrow, and turn the nulls of pandas into None."""
    kind = type(value)
    if kind.__name__ in ("NAType", "NaTType"):
        return None
    if kind.__module__ == "numpy" and kind.__name__ not in ("ndarray", "timedelta64"):
        scalar = cast(_NumpyScalar, value)
        if kind.__name__ != "datetime64":
            return scalar.item()
        moment = (coarse := scalar.astype("datetime64[us]")).item()
        return moment if moment is None or coarse == scalar else value
    as_py = getattr(value, "as_py", None)
    return as_py() if as_py else value


def has_time(value: object) -> bool:
    """Whether a value is a moment, and not a date that pandas keeps as midnight."""
    value = plain(value)
    if not isinstance(value, datetime.datetime):
        return False
    return value.tzinfo is not None or value.time() != datetime.time() or getattr(value, "nanosecond", 0) != 0


@dataclass(frozen=True)
class Speller:
    """Spells the values of one column."""

    table: str
    column: str
    is_id: bool
    float_bits: int
    all_dates: Callable[[], bool]  # whether all its timestamps are at midnight

    def spell(self, values: Sequence[object], start: int) -> Sequence[str | None]:
        kinds = set(map(type, values))
        if kinds <= {str, type(None)}:
            return cast(Sequence[str | None], values)
        if kinds == {int}:
            return list(map(str, values))
        cells: list[str | None] = []
        try:
            for value in values:
                cells.append(value if type(value) is str else self._text(value))
        except _UnfitError as unfit:
            line = start + len(cells) + 1
            raise InputError(f"{self.table}: line {line}: the value in column {self.column!r} is {unfit}") from None
        return cells

    def _text(self, given: object) -> str | None:
        match value := given if type(given) in (float, int) else plain(given):
            case None:
                return None
            case str():
                return str.__str__(value)
            case bool():
                return str(value).lower()
            case int():
                return int.__repr__(value)
            case float():
                numpy = type(given).__module__ == "numpy"
                return self._float(value, 8 * cast(_NumpyScalar, given).itemsize if numpy else self.float_bits)
            case decimal.Decimal():
                return None if value.is_nan() else format(value, "f")
            case datetime.datetime() if self.all_dates():
                return value.date().isoformat()
            case datetime.datetime() if value.tzinfo:
                return _clock(value.astimezone(datetime.UTC).replace(tzinfo=None)) + "Z"
            case datetime.datetime() | datetime.time():
                return _clock(value)
            case datetime.date() | uuid.UUID():
                return str(value)
            case bytes():
                return _binary(value)
        raise _UnfitError(f"a {type(value).__name__}, which has no one spelling; make the column text")

    def _float(self, value: float, bits: int) -> str | None:
        if math.isnan(value):
            return None
        code, inexact = _FLOATS[bits]
        if abs(value) < inexact and value.is_integer():
            return str(int(value))
        if abs(value) >= inexact and self.is_id:
            raise _UnfitError(
                "a floating-point number too large to be exact, so digits may be lost; "
                "load the column from its source again, as text or as integers that can be null"
            )
        text = repr(value)
        if bits < 64:
            shorter = (f"{value:.{digits}g}" for digits in range(1, 10))
            text = next((s for s in shorter if struct.pack(code, float(s)) == struct.pack(code, value)), text)
        return format(decimal.Decimal(text).normalize(), "f") if 1e-6 <= abs(value) < 1e21 else text


def _clock(value: datetime.datetime | datetime.time) -> str:
    text = value.isoformat()
    return text.rstrip("0") if "." in text and not value.tzinfo else text


def _binary(value: bytes) -> str:
    try:
        text = value.decode()
    except UnicodeDecodeError:
        return value.hex()
    return value.hex() if any(c < " " and c not in "\t\n\v\f\r" for c in text) else text
