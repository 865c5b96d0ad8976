"""The events of `venn --dialogue`, as docs/cli.md describes them."""

from typing import Literal, NotRequired, TypedDict

from ._status import ChangeStatus, Status

Reveal = Literal["items", "positions", "count", "overlaps", "pseudonyms"]


class Hint(TypedDict):
    option: str
    value: str
    usage: str


class ErrorEvent(TypedDict):
    kind: str
    text: str
    hints: NotRequired[list[Hint]]


class WarningEvent(TypedDict):
    kind: str
    text: str
    column: NotRequired[str]
    rows: NotRequired[int]
    line: NotRequired[int]
    round: NotRequired[str]
    options: NotRequired[list[str]]


class ProgressEvent(TypedDict):
    label: str
    done: int
    total: NotRequired[int]


ReadEvent = TypedDict("ReadEvent", {"table": str, "id": list[str], "payload": list[str], "from": int})


class RowsEvent(TypedDict):
    columns: list[str]
    cells: list[list[str]]
    last: bool


class ColumnEvent(TypedDict):
    name: str
    steps: str
    shape: str


class RuleEvent(TypedDict):
    on: str
    weight: int
    records: int
    repeated: int


class SummaryEvent(TypedDict):
    rows: int
    distinct: int
    repeated: int
    empty: int
    left_out: int
    columns: list[ColumnEvent]
    attributes: NotRequired[list[str]]
    rules: NotRequired[list[RuleEvent]]
    threshold: NotRequired[int]
    linkable: NotRequired[int]
    text: str


class ReceiptEvent(TypedDict):
    round: str
    attributes: list[str]
    batches: int
    sent: int
    pruned: bool
    series: NotRequired[ChangeStatus]
    late: NotRequired[list[str]]


class OverlapsEvent(TypedDict):
    clients: list[str]
    svg: str


class ResultEvent(TypedDict):
    round: str
    reveal: Reveal
    count: int | None
    fewer_than: NotRequired[int]
    linked: bool
    overlaps: NotRequired[OverlapsEvent]


class ShareEvent(TypedDict):
    client: str
    generations: list[int]


class GrantEvent(TypedDict):
    name: str
    state: str
    fingerprint: str
    proposed: bool
    clients: list[str] | None
    policy: str
    reveal: str
    share: bool
    until: NotRequired[str]
    id_columns: NotRequired[list[str]]
    normalize: NotRequired[list[str]]
    rules: NotRequired[str]
    approved: list[str] | None
    unapproved: list[str] | None
    unjoined: list[str] | None
    refused: list[str] | None
    fetched: list[str] | None
    shares: NotRequired[list[ShareEvent]]
    dedicated: NotRequired[bool]
    min_count: NotRequired[int]
    quorum: NotRequired[int]
    grace_seconds: NotRequired[float]
    holder_approved: NotRequired[bool]
    refusal_missing: NotRequired[bool]
    problem: NotRequired[str]
    text: str


class JoinedEvent(TypedDict):
    name: str
    key: str
    client: bool


class Event(TypedDict, total=False):
    """It has exactly one of these."""

    error: ErrorEvent
    warning: WarningEvent
    note: str
    progress: ProgressEvent
    read: ReadEvent
    rows: RowsEvent
    summary: SummaryEvent
    receipt: ReceiptEvent
    digest: str
    result: ResultEvent
    grant: GrantEvent
    joined: JoinedEvent
    retracted: list[str]
    status: Status
    rules: str
    working: bool
