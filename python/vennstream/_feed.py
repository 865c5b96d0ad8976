"""Answers to the binary's requests for cells."""

import json
from collections.abc import Mapping, Sequence

from ._cells import Speller, has_time
from ._errors import InputError
from ._events import ReadEvent
from ._sources import Cells, File, Held

_BATCH_ROWS = 1 << 15
_BATCH_BYTES = 16 << 20  # a quarter of what the binary takes


class Feed:
    """Feeds one table. `named` says that the caller chose its ID columns, and not a grant or an earlier set."""

    def __init__(self, table: Held, *, named: bool) -> None:
        self.table, self.named = table, named
        self.columns: list[tuple[str, Cells, bool]] = []  # each with its name, and whether it is part of the ID
        self.dates: dict[str, bool] = {}

    def answer(self, request: ReadEvent) -> bytes:
        if (start := request["from"]) == 0:
            self.columns = self._columns(request["id"], request["payload"])
        cells = [self._spell(name, column, is_id, start) for name, column, is_id in self.columns]
        while True:
            try:
                line = json.dumps(cells, ensure_ascii=False, separators=(",", ":")).encode()
            except UnicodeEncodeError:
                break  # it holds the cells, so it is no cause to show
            if len(line) <= _BATCH_BYTES or len(cells[0]) == 1:
                return line + b"\n"
            cells = [column[: len(column) // 2] for column in cells]
        line_number = start + 1 + next(i for i, row in enumerate(zip(*cells, strict=True)) if not _is_text(row))
        raise InputError(f"{self.table.name}: line {line_number} has a lone surrogate; decode its source again")

    def _columns(self, ids: list[str], payload: list[str]) -> list[tuple[str, Cells, bool]]:
        table = self.table
        # A set that was published without a column's name calls it "id".
        nameless = not ids or (ids == ["id"] and not self.named) or (len(ids) == 1 and not table.has_names)
        if nameless and not payload and (lone := table.lone_column()):
            return [("".join(ids) or "id", lone, True)]
        if not ids:
            raise InputError(f"{table.name} has several columns; name those of the ID with id=")
        return [(name, table.column(name), place < len(ids)) for place, name in enumerate(ids + payload)]

    def _spell(self, name: str, column: Cells, is_id: bool, start: int) -> Sequence[str | None]:
        values = column.between(start, start + _BATCH_ROWS)
        speller = Speller(self.table.name, name, is_id, column.float_bits, lambda: self._all_dates(name, column))
        return speller.spell(values, start)

    def _all_dates(self, name: str, column: Cells) -> bool:
        if name not in self.dates:
            batches = (column.between(i, i + _BATCH_ROWS) for i in range(0, self.table.length, _BATCH_ROWS))
            self.dates[name] = not any(has_time(value) for batch in batches for value in batch)
        return self.dates[name]


def feeds(table: File | Held, options: Mapping[str, object]) -> list[Feed]:
    """The feed that a table needs under these options, if any."""
    return [Feed(table, named=options.get("id") is not None)] if isinstance(table, Held) else []


def _is_text(row: Sequence[str | None]) -> bool:
    return not any("\ud800" <= c <= "\udfff" for cell in row for c in cell or "")
