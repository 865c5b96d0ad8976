"""The form of `venn status --json`, for a client or a grant."""

from typing import NotRequired, TypedDict


class ChangeStatus(TypedDict):
    name: str
    parent: str
    added: int
    removed: int


class SetStatus(TypedDict):
    client: str
    published: str
    items: int
    batches: int
    stored: int
    pruned: bool
    retracted: NotRequired[bool]
    series: NotRequired[ChangeStatus]


class MissingStatus(TypedDict):
    client: str
    batches: int
    stored: int
    first: int
    pruned: bool
    retracted: NotRequired[bool]


RosterStatus = TypedDict(
    "RosterStatus",
    {
        "quorum": int,
        "needed": int,
        "closed": bool,
        "closes": NotRequired[str],
        "in": list[str],
        "awaited": NotRequired[list[str]],
        "late": NotRequired[list[str]],
    },
)


class ProgressStatus(TypedDict):
    grant: str
    state: str
    finished: int
    tasks: int
    missing: NotRequired[list[MissingStatus]]
    reason: NotRequired[str]
    unapproved: NotRequired[list[str]]
    roster: NotRequired[RosterStatus]
    separate: NotRequired[bool]


class RoundStatus(TypedDict):
    tag: str
    published: str
    sets: list[SetStatus]
    progress: list[ProgressStatus]


class GrantStatus(TypedDict):
    name: str
    clients: list[str]
    reveal: str
    share: bool
    queued: int
    running: int
    workers: int
    policy: NotRequired[str]
    state: NotRequired[str]
    approved: NotRequired[list[str]]
    unapproved: NotRequired[list[str]]
    refused: NotRequired[list[str]]


class Status(TypedDict):
    """A deployment as one key may see it. The newest round is first."""

    deployment: str
    rounds: list[RoundStatus]
    total_rounds: int
    grants: list[GrantStatus]
