"""What a client and a grant's holder both do."""

from collections.abc import Generator, Mapping, Sequence
from pathlib import Path
from typing import Self, Unpack

from ._dialogue import talk
from ._errors import InputError
from ._events import Event
from ._feed import Feed
from ._grant import Grant, grants_of
from ._options import Connection, StrPath, Tag, check, flags
from ._status import Status


class Party:
    _is_client: bool

    def __init__(self, key: StrPath, *, progress: bool | None = None, **connection: Unpack[Connection]) -> None:
        """Act with a key file. Each call connects by itself, so nothing needs closing.

        `progress` turns bars on or off; by default they show in a terminal and in a
        notebook. `url`, `tls_ca`, `tls_cert`, `tls_key` and `timeout` override how the
        broker is reached. A `wss://` or `tls://` URL goes through any proxy in `HTTPS_PROXY`.
        """
        check(connection, Connection.__optional_keys__)
        self.key, self.progress = Path(key).absolute(), progress
        self._connection = connection
        if not self.key.is_file():
            raise InputError(f"there is no key file {self.key}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.key)!r})"

    @classmethod
    def join(
        cls,
        invitation: StrPath,
        out: StrPath,
        *,
        previous: StrPath | None = None,
        stolen: bool | None = None,
        progress: bool | None = None,
        **connection: Unpack[Connection],
    ) -> Self:
        """Draw this party's key, write it to `out` and register it. Back it up: nobody can make it again.

        `previous` is a client's earlier key, whose rounds the new one keeps. After a theft of any
        member's key, every member joins again with `stolen=True`: no later approval covers its earlier keys.
        """
        check(connection, Connection.__optional_keys__)
        options = flags({"out": out, "previous": previous, "stolen": stolen, **connection})
        (joined,) = [e["joined"] for e in talk("join", options, [str(Path(invitation))]) if "joined" in e]
        if joined["client"] != cls._is_client:
            other = "Client" if joined["client"] else "Holder"
            raise InputError(f"{joined['name']} has joined, but as a {other}; open {joined['key']} with that class")
        return cls(joined["key"], progress=progress, **connection)

    def grants(self) -> dict[str, Grant]:
        """Return, by name, each grant that concerns this party."""
        return {grant.name: grant for grant in grants_of(self._talk("grants", {}))}

    def approve(self, grant: str, *, fingerprint: str) -> Grant:
        """Agree to a proposed grant's terms.

        A client thereby lets the grant open its sets. The holder notes the terms, and then
        computes under no others. Give the fingerprint that the other parties have confirmed
        outside Venn. One that is only copied from `grants` lets the host stand in for them.
        """
        return grants_of(self._talk("approve", {"fingerprint": fingerprint}, [grant]))[0]

    def status(self, *, round: Tag | None = None, limit: int | None = None) -> Status:
        """Return the newest `limit` rounds, or one, and each grant's progress."""
        (status,) = [e["status"] for e in self._talk("status", {"round": round, "limit": limit}) if "status" in e]
        return status

    def _talk(
        self, command: str, options: Mapping[str, object], arguments: Sequence[str] = (), feeds: Sequence[Feed] = ()
    ) -> Generator[Event, None, None]:
        return talk(command, flags({"key": self.key, **self._connection, **options}), arguments, feeds, self.progress)
