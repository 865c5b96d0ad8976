"""A grant, as one party sees it."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ._events import Event


@dataclass(frozen=True, repr=False)
class Grant:
    """A grant's terms, and who has approved them. It prints as `venn grants` does.

    `state` is joining, pending, approved, issued, refused, revoked or unknown. The
    `fingerprint` is empty until all have joined. `fetched` lists the rounds in which
    the grant has had this client's set. `shares` has, by client, the generations of its
    key that the grant opens, or would if this client approved. `refusal_missing` means
    that this client has refused, and the broker does not have that. A `problem` says why
    terms have no fingerprint. `min_count`, `quorum` and `grace` are None unless the terms have them.
    """

    name: str
    state: str
    fingerprint: str
    proposed: bool
    clients: tuple[str, ...]
    policy: str
    reveal: str
    share: bool
    until: str | None
    id_columns: tuple[str, ...]
    normalize: tuple[str, ...]
    rules: str | None
    approved: tuple[str, ...]
    unapproved: tuple[str, ...]
    unjoined: tuple[str, ...]
    refused: tuple[str, ...]
    fetched: tuple[str, ...]
    text: str
    shares: Mapping[str, tuple[int, ...]] = field(default_factory=dict, hash=False)
    dedicated: bool = False
    holder_approved: bool = False
    refusal_missing: bool = False
    problem: str | None = None
    min_count: int | None = None
    quorum: int | None = None
    grace: datetime.timedelta | None = None

    def __repr__(self) -> str:
        return self.text.rstrip()


def grants_of(events: Iterable[Event]) -> list[Grant]:
    return [
        Grant(
            name=g["name"],
            state=g["state"],
            fingerprint=g["fingerprint"],
            proposed=g["proposed"],
            clients=tuple(g["clients"] or ()),
            policy=g["policy"],
            reveal=g["reveal"],
            share=g["share"],
            until=g.get("until"),
            id_columns=tuple(g.get("id_columns", ())),
            normalize=tuple(g.get("normalize", ())),
            rules=g.get("rules"),
            approved=tuple(g["approved"] or ()),
            unapproved=tuple(g["unapproved"] or ()),
            unjoined=tuple(g["unjoined"] or ()),
            refused=tuple(g["refused"] or ()),
            fetched=tuple(g["fetched"] or ()),
            text=g["text"],
            shares={share["client"]: tuple(share["generations"]) for share in g.get("shares", ())},
            dedicated=g.get("dedicated", False),
            holder_approved=g.get("holder_approved", False),
            refusal_missing=g.get("refusal_missing", False),
            problem=g.get("problem"),
            min_count=g.get("min_count"),
            quorum=g.get("quorum"),
            grace=datetime.timedelta(seconds=g["grace_seconds"]) if "grace_seconds" in g else None,
        )
        for g in (event["grant"] for event in events if "grant" in event)
    ]
