"""What Venn raises and warns of."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from ._events import ErrorEvent, WarningEvent
from ._options import keyword


class VennError(Exception):
    """A failure. The commoner ones have a class of their own.

    `kind` is the command's name for it, and `options` are the keywords that may mend it.
    """

    kind = "failed"
    options: tuple[str, ...] = ()


class InputError(VennError, ValueError):
    """A table, a key or an option is wrong, or past a limit. Nothing was published."""

    kind = "input"


class DeniedError(VennError):
    """The grant's policy rejects a set, or a client has refused the grant."""

    kind = "denied"


class ConflictError(VennError):
    """The client has another set under this tag, or the invitation was already used."""

    kind = "conflict"


class IncompleteError(VennError):
    """The round or the grant still waits for someone. The message says for whom."""

    kind = "incomplete"


class UnavailableError(VennError):
    """The broker was out of reach for the whole timeout."""

    kind = "unavailable"


class VennWarning(UserWarning):
    """Something may not be as the caller thinks. It quotes no ID.

    `kind` stays the same between releases. One about IDs has their `column`, how many
    `rows` are concerned, and the `line` of the first: in a frame, its place from 1.
    """

    kind = "other"
    column: str | None = None
    rows: int | None = None
    line: int | None = None
    round: str | None = None
    options: tuple[str, ...] = ()


_CLASSES = {c.kind: c for c in (InputError, DeniedError, ConflictError, IncompleteError, UnavailableError)}


def _keywords(flags: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(keyword, flags))


def error_of(event: ErrorEvent) -> VennError:
    error = (InputError if event["kind"] == "usage" else _CLASSES.get(event["kind"], VennError))(event["text"])
    hints = event.get("hints", [])
    error.kind, error.options = event["kind"], _keywords([hint["option"] for hint in hints])
    for option, hint in zip(error.options, hints, strict=True):
        error.add_note(f"hint: {option}={hint['value'] or True}: {hint['usage']}")
    return error


def warning_of(event: WarningEvent) -> VennWarning:
    options = _keywords(event.get("options", []))
    warning = VennWarning(event["text"] + "".join(f" (see {option}=)" for option in options))
    warning.kind, warning.options, warning.round = event["kind"], options, event.get("round")
    warning.column, warning.rows, warning.line = event.get("column"), event.get("rows"), event.get("line")
    return warning


def warn(warning: VennWarning) -> None:
    """Warn at the caller's line that led into this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
