"""An organisation with a table and a key."""

import functools
from collections.abc import Generator, Iterable
from pathlib import Path
from typing import TypeVar, Unpack, overload

from narwhals.typing import IntoDataFrameT, IntoSeriesT

from ._errors import InputError
from ._feed import feeds
from ._grant import Grant, grants_of
from ._options import AlignOptions, Duration, PublishOptions, StrPath, Tag, check
from ._party import Party
from ._result import Result, results_of
from ._sources import Data, source
from ._summary import Receipt, Summary, receipt_of, summary_of

T = TypeVar("T")


class Client(Party):
    """A client: `Client("clinic.key")`, or the first time `Client.join("clinic.invite", "clinic.key")`."""

    _is_client = True

    @functools.cached_property
    def _digests(self) -> dict[tuple[str, str], str]:
        """By grant and round, that of the last `align`."""
        return {}

    def refuse(self, grant: str) -> Grant:
        """Shut a grant out of this client's sets, before or after approving it."""
        return grants_of(self._talk("refuse", {}, [grant]))[0]

    def dry_run(self, data: Data, *, round: Tag | None = None, **options: Unpack[PublishOptions]) -> Summary:
        """Read a table as `publish` would, check it against `grant` if there is one, and publish nothing."""
        check(options, PublishOptions.__optional_keys__)
        table = source("data", data)
        asked = {"round": round, "dry_run": True, **options}
        return summary_of(list(self._talk("publish", asked, [table.argument], feeds(table, options))))

    def publish(self, data: Data, *, round: Tag, **options: Unpack[PublishOptions]) -> Receipt:
        """Encrypt a table's IDs as this client's set for a round, and return once the broker has it on disk.

        The keywords are the flags of `venn publish`. Most calls need `grant`, whose recipe
        is then followed, and `attrs`. Others are `id`, `normalize`, `payload`, `rules`,
        `fields`, `series` and `pad_to`. Publishing the same set again resumes or confirms it.
        """
        check(options, PublishOptions.__optional_keys__)
        table = source("data", data)
        asked = {"round": round, "dry_run": False, **options}
        return receipt_of(list(self._talk("publish", asked, [table.argument], feeds(table, options))))

    def retract(self, *, round: Tag) -> list[str]:
        """Remove this client's set. Return its tag, and those of the later sets of a series that went with it."""
        return [tag for event in self._talk("retract", {"round": round}) for tag in event.get("retracted", [])]

    @overload
    def align(
        self, data: StrPath, *, round: Tag, grant: str, out: StrPath, **options: Unpack[AlignOptions]
    ) -> Path: ...
    @overload
    def align(
        self, data: StrPath, *, round: Tag, grant: str, **options: Unpack[AlignOptions]
    ) -> list[dict[str, str]]: ...
    @overload
    def align(
        self, data: IntoDataFrameT, *, round: Tag, grant: str, **options: Unpack[AlignOptions]
    ) -> IntoDataFrameT: ...
    @overload
    def align(  # type: ignore[overload-overlap]  # a series is iterable too
        self, data: IntoSeriesT, *, round: Tag, grant: str, **options: Unpack[AlignOptions]
    ) -> IntoSeriesT: ...
    @overload
    def align(self, data: Iterable[T], *, round: Tag, grant: str, **options: Unpack[AlignOptions]) -> list[T]: ...
    def align(
        self, data: Data, *, round: Tag, grant: str, out: StrPath | None = None, **options: Unpack[AlignOptions]
    ) -> object:
        """Return this client's own shared rows, in the order common to all clients.

        `data` must have the published IDs. A frame comes back as a frame of its kind, with
        its types and index. A path's rows go to the file `out`, or come back as text.
        The keywords are the flags of `venn align`, such as `wait`, `duplicates`, `rows` and `score`.

        Under a grant for pseudonyms all rows come back, with the column venn_id.
        """
        check(options, AlignOptions.__optional_keys__)
        table = source("data", data)
        asked = {"round": round, "grant": grant, "out": Path(out) if out else "", **options}
        events = list(self._talk("align", asked, [table.argument], feeds(table, options)))
        rows = Path(out) if out else next(table.take(event["rows"]) for event in events if "rows" in event)
        self._digests[grant, str(round)] = next(event["digest"] for event in events if "digest" in event)
        return rows

    def digest(self, *, round: Tag, grant: str) -> str:
        """Return the digest of the rows that `align` last gave this object for a round.

        It is the same for all clients whose rows line up, or whose pseudonyms can be joined.
        The broker is not asked again, since a replay may have changed the result by now.
        """
        if (grant, str(round)) not in self._digests:
            raise InputError(f"this client has not aligned round {str(round)!r} under grant {grant}; call align first")
        return self._digests[grant, str(round)]

    def result(self, *, round: Tag, grant: str, wait: Duration | None = None) -> Result:
        """Return what a grant shares of a round, waiting up to `wait` (60 s) for it to end."""
        (result,) = results_of(self._talk("results", {"round": round, "grant": grant, "wait": wait, "out": ""}))
        return result

    def follow(self, *, grant: str) -> Generator[Result, None, None]:
        """Yield the rounds that have ended, and then each as it ends. A denied or failed one is a warning."""
        return results_of(self._talk("results", {"follow": True, "grant": grant, "out": ""}))
