"""One run of the binary."""

import contextlib
import json
import logging
import os
import subprocess
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import IO, cast

from ._binary import binary
from ._errors import InputError, VennError, error_of, warn, warning_of
from ._events import Event, RowsEvent
from ._feed import Feed
from ._progress import Progress

_GRACE_SECONDS = 30  # for the binary to remove its temporary files
_log = logging.getLogger("vennstream")


class Dialogue:
    """A running command. Whoever starts one closes it."""

    def __init__(self, command: str, flags: Sequence[str], arguments: Sequence[str] = ()) -> None:
        try:
            # In a session of its own, so that Ctrl-C reaches only Python, which then ends it.
            self.child = subprocess.Popen(
                [binary(), command, "--dialogue", *flags, "--", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        except ValueError as error:
            raise InputError(f"an option cannot be passed to venn: {error}") from None
        self.answers, self.lines = cast(IO[bytes], self.child.stdin), cast(IO[bytes], self.child.stdout)

    def events(self, feeds: Iterable[Feed] = (), progress: bool | None = False) -> Iterator[Event]:
        """Yield what the command says, with each table's rows in one event, and raise its error."""
        tables = {feed.table.name: feed for feed in feeds}
        rows: RowsEvent | None = None
        with contextlib.closing(Progress(progress)) as bar:
            for line in self.lines:
                if not line.endswith(b"\n"):  # it was killed as it wrote
                    break
                event: Event = json.loads(line)
                if "progress" in event:
                    bar.show(event["progress"])
                elif "read" in event:
                    self._answer(tables[event["read"]["table"]].answer(event["read"]))
                elif "rows" in event:
                    rows = _joined(rows, event["rows"])
                    if event["rows"]["last"]:
                        yield {"rows": rows}
                        rows = None
                elif "note" in event:
                    _log.info("%s", event["note"])
                elif "error" in event:
                    raise error_of(event["error"])
                else:
                    bar.close()
                    if "warning" in event:
                        warn(warning_of(event["warning"]))
                    yield event
        if self.child.wait() != 0:
            raise VennError(f"venn ended with status {self.child.returncode}; standard error may say why")

    def _answer(self, line: bytes) -> None:
        with contextlib.suppress(OSError):  # it has ended, and its next line says why
            self.answers.write(line)
            self.answers.flush()

    def hang_up(self) -> None:
        """Ask the command to stop."""
        if os.name == "posix" and not self.answers.closed:  # a fork of this process may hold the pipe open
            self.child.terminate()
        with contextlib.suppress(OSError):
            self.answers.close()

    def close(self) -> None:
        try:
            self.hang_up()
            self.lines.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.child.wait(_GRACE_SECONDS)
        finally:  # also upon a second Ctrl-C
            self.child.kill()
            self.child.wait()


def talk(
    command: str,
    flags: Sequence[str],
    arguments: Sequence[str] = (),
    feeds: Iterable[Feed] = (),
    progress: bool | None = False,
) -> Generator[Event, None, None]:
    """Yield a command's events. The command ends with the generator."""
    with contextlib.closing(Dialogue(command, flags, arguments)) as dialogue:
        yield from dialogue.events(feeds, progress)


def _joined(table: RowsEvent | None, more: RowsEvent) -> RowsEvent:
    if table is None:
        return more
    for column, cells in zip(table["cells"], more["cells"], strict=True):
        column.extend(cells)
    return table
