"""Keywords, and the flags that they become. `venn help COMMAND` says what each does."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypedDict

StrPath = str | os.PathLike[str]
Tag = str | int | datetime.date
Duration = str | float | datetime.timedelta
Names = str | int | Sequence[str | int]
Words = str | Sequence[str]
Normalize = Words | Mapping[str, Words]
Fields = Mapping[str, Names | None]


class Connection(TypedDict, total=False):
    url: str | None
    tls_ca: StrPath | None
    tls_cert: StrPath | None
    tls_key: StrPath | None
    timeout: Duration | None


class ReadOptions(TypedDict, total=False):
    id: Names | None
    normalize: Normalize | None
    rules: StrPath | None
    fields: Fields | None
    memory: str | int | None
    temp_dir: StrPath | None
    # For paths.
    input_format: Literal["csv", "tsv", "list", "jsonl", "parquet", "xlsx"] | None
    encoding: str | None
    separator: str | None
    sheet: str | None
    no_header: bool
    max_input: str | int | None


class SetOptions(ReadOptions, total=False):
    attrs: Words | Mapping[str, str | int] | None
    missing: Names | None
    keep_placeholders: bool
    pad_to: int | None


class PublishOptions(SetOptions, total=False):
    grant: str | None
    payload: Names | None
    series: str | None
    new_chain: bool
    exclude: Words | None
    match_only: bool
    batch_size: int | None


class RowOptions(TypedDict, total=False):
    duplicates: Literal["first", "last", "all"] | None
    rows: Literal["shared", "unshared", "all"] | None
    score: bool


class AlignOptions(ReadOptions, RowOptions, total=False):
    wait: Duration | None


class LocalOptions(SetOptions, total=False):
    policy: str | None
    dedicated: bool


class IntersectOptions(LocalOptions, RowOptions, total=False):
    reveal: Literal["positions", "pseudonyms"] | None


class OverlapsOptions(LocalOptions, total=False):
    min_count: int | None


def keyword(flag: str) -> str:
    return "attrs" if flag == "attr" else flag.replace("-", "_")


def check(options: Mapping[str, object], allowed: frozenset[str]) -> None:
    """Refuse what a function with named parameters would."""
    for name in sorted(options.keys() - allowed):
        raise TypeError(f"unexpected keyword argument {name!r}; there are {', '.join(sorted(allowed))}")


def flags(options: Mapping[str, object]) -> list[str]:
    """None leaves a flag to its variable, the config file or its default."""
    return [
        f"--{'attr' if name == 'attrs' else name.replace('_', '-')}={text}"
        for name, value in options.items()
        if value is not None
        for text in values(name, value)
    ]


def values(name: str, value: object) -> Iterator[str]:
    match name, value:
        case "id" | "payload" | "missing", _:
            yield ",".join(map(_quoted, _each(value)))
        case "fields", Mapping():
            yield ",".join(_quoted(field) + "=" + "+".join(map(_quoted, _each(c))) for field, c in value.items())
        case "normalize", Mapping():
            yield from (f"{column}={','.join(_each(steps))}" for column, steps in value.items())
        case "attrs", Mapping():
            yield from (f"{key}:{text}" for key, text in value.items())
        case "normalize" | "attrs" | "exclude", _:
            yield from _each(value)
        case _, bool():
            yield str(value).lower()
        case _, datetime.timedelta():
            yield f"{value.total_seconds():f}s"
        case "wait" | "timeout", int() | float():
            yield f"{value:f}s"
        case _, os.PathLike():
            yield os.path.abspath(value)  # noqa: PTH100 - so that a file is never taken for built-in rules
        case _:
            yield str(value)


def _each(value: object) -> list[str]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [] if value is None else [str(value)]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
