"""The holder of a grant: the aggregator."""

import contextlib
import datetime
from collections.abc import Generator, Iterator

from ._dialogue import Dialogue
from ._options import Duration, Tag, flags
from ._party import Party
from ._result import Result, results_of


class Holder(Party):
    """A grant's holder: `Holder("study.key")`, or the first time `Holder.join("study.invite", "study.key")`."""

    _is_client = False

    @contextlib.contextmanager
    def worker(self, *, threads: int | None = None) -> Iterator[None]:
        """Run a worker for the length of a `with` block.

        It waits out any outage, and logs to standard error. If it gives up, as when the
        grant is revoked, the end of the block raises the reason.
        """
        options = {"key": self.key, **self._connection, "timeout": None, "threads": threads, "log_level": "warn"}
        with contextlib.closing(Dialogue("aggregate", flags(options))) as dialogue:
            events = dialogue.events()
            next(event for event in events if "working" in event)
            try:
                yield
            finally:
                dialogue.hang_up()
                list(events)

    def result(self, *, round: Tag, wait: Duration | None = None) -> Result:
        """Return a round's result, waiting up to `wait` (60 s) for a worker to end it."""
        (result,) = results_of(self._talk("results", {"round": round, "wait": wait, "out": ""}))
        return result

    def follow(self) -> Generator[Result, None, None]:
        """Yield the rounds that have ended, and then each as it ends. A denied or failed one is a warning."""
        return results_of(self._talk("results", {"follow": True, "out": ""}))

    def replay(self, *, round: Tag) -> Result:
        """Compute a stored round with no worker, also one that is older than the grant."""
        (result,) = results_of(self._talk("replay", {"round": round, "out": ""}))
        return result

    def replay_all(
        self, *, first_day: str | datetime.date | None = None, last_day: str | datetime.date | None = None
    ) -> Generator[Result, None, None]:
        """Replay every stored round, or those of these UTC days, oldest first.

        One that has no result is a warning, and after the last round an error.
        """
        return results_of(self._talk("replay", {"all": True, "from": first_day, "to": last_day, "out": ""}))
