"""What was made of a table."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ._errors import VennWarning, warning_of
from ._events import Event


@dataclass(frozen=True)
class Column:
    """An ID column, or a field of linking rules. `shape` says coarsely what its values are after its `steps`."""

    name: str
    steps: str
    shape: str


@dataclass(frozen=True)
class Rule:
    """A linking rule: how many `records` have its values, and how many of those are `repeated` and so cannot link."""

    on: str
    weight: int
    records: int
    repeated: int


@dataclass(frozen=True, repr=False)
class Summary:
    """How a table was read. It holds no ID. Rows that are `empty` or `left_out` never match."""

    rows: int
    distinct: int
    repeated: int
    empty: int
    left_out: int
    columns: tuple[Column, ...]
    attributes: tuple[str, ...]
    warnings: tuple[VennWarning, ...]
    text: str
    # Under linking rules. `linkable` counts the records that have enough values to reach the threshold.
    rules: tuple[Rule, ...]
    threshold: int
    linkable: int

    def __repr__(self) -> str:
        return "\n".join([self.text, *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        counts = {"rows": self.rows, "distinct": self.distinct, "repeated": self.repeated}
        counts |= {"empty": self.empty, "left out": self.left_out}
        if self.rules:
            counts[f"can reach the threshold of {self.threshold}"] = self.linkable
        tables = [
            _table(counts, [[f"{count:,}" for count in counts.values()]]),
            _table(
                ["field" if self.rules else "ID column", "steps", "shape"], [vars(c).values() for c in self.columns]
            ),
            _table(["rule", "weight", "records", "repeated"], [vars(rule).values() for rule in self.rules]),
            _table(["attribute"], [[attribute] for attribute in self.attributes]),
            _table(["warning", "kind"], [[warning, warning.kind] for warning in self.warnings]),
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(tables)}</div>'


def _table(header: Iterable[str], rows: Sequence[Iterable[object]]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        texts = (html.escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>" if rows else ""


@dataclass(frozen=True)
class Change:
    """How a set in the series `name` differs from that of the round `parent`, which is empty for a new chain."""

    name: str
    parent: str
    added: int
    removed: int


@dataclass(frozen=True)
class Receipt:
    """A published set. `sent` is less than `batches` if the call resumed it, and 0 if it only confirmed it.

    `late` names the grants with a quorum under which the round closed before the set was whole.
    """

    round: str
    attributes: tuple[str, ...]
    batches: int
    sent: int
    pruned: bool
    series: Change | None
    summary: Summary
    late: tuple[str, ...] = ()


def summary_of(events: Sequence[Event]) -> Summary:
    s = next(event["summary"] for event in events if "summary" in event)
    return Summary(
        rows=s["rows"],
        distinct=s["distinct"],
        repeated=s["repeated"],
        empty=s["empty"],
        left_out=s["left_out"],
        columns=tuple(Column(**column) for column in s["columns"]),
        attributes=tuple(s.get("attributes", ())),
        warnings=tuple(warning_of(event["warning"]) for event in events if "warning" in event),
        text=s["text"],
        rules=tuple(Rule(**rule) for rule in s.get("rules", ())),
        threshold=s.get("threshold", 0),
        linkable=s.get("linkable", 0),
    )


def receipt_of(events: Sequence[Event]) -> Receipt:
    r = next(event["receipt"] for event in events if "receipt" in event)
    series = Change(**r["series"]) if "series" in r else None
    attributes, late = tuple(r["attributes"]), tuple(r.get("late", ()))
    return Receipt(r["round"], attributes, r["batches"], r["sent"], r["pruned"], series, summary_of(events), late)
