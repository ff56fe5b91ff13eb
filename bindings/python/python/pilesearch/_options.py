"""Keyword arguments, which have the names of the command's flags."""

import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from . import _native
from ._values import plain

Names = str | Sequence[str]

#: One value for all vector spaces, or one for each by its name.
PerSpace = str | Mapping[str, str]


class IndexOptions(TypedDict, total=False):
    """What to index and how. With no field of any kind named, they are inferred."""

    id: str
    text: Names | Mapping[str, float]
    tag: Names
    number: Names
    date: Names
    bool: Names
    language: str
    no_positions: Literal[True, False]
    k1: float
    b: float
    metric: PerSpace
    preset: Literal["compact", "default", "high-recall"]
    codes: PerSpace
    graph_encoding: Literal["csr", "ring"]
    m: int
    ef_construction: int
    model: PerSpace
    shards: int
    shard_by: str
    shard_bounds: Sequence[Any]


class Dialect(TypedDict, total=False):
    """How files are written, where that cannot be worked out."""

    input_format: Literal["json", "csv", "tsv", "parquet", "text"]
    encoding: str
    delimiter: str
    no_quotes: bool
    header_line: int
    columns: Sequence[str]
    decimal: Literal["point", "comma"]
    date_order: Literal["dmy", "mdy", "ymd"]


class SearchOptions(TypedDict, total=False):
    """All of a search but its text, its vectors and `k`."""

    where: str | None
    like: Names
    unlike: Names
    offset: int
    ef: int | None
    exact: bool
    syntax: bool
    fusion: Literal["rrf", "weighted", "text-then-vectors", "vectors-then-text"]
    weights: Mapping[str, float]


_LISTS = {"text", "tag", "number", "date", "bool", "metric", "codes", "model", "shard_bounds"}


def encode(options: Mapping[str, Any]) -> str:
    """`IndexOptions` as the library takes them."""
    _check_keywords(options, IndexOptions)
    encoded = {}
    for name, value in options.items():
        if isinstance(value, Mapping):
            joint = "^" if name == "text" else "="
            encoded[name] = [f"{key}{joint}{item}" for key, item in value.items()]
        elif name in _LISTS and value is not None:
            encoded[name] = [str(item) for item in ([value] if isinstance(value, str) else value)]
        elif value is not None:
            encoded[name] = value
    return json.dumps(encoded, default=plain)


def ids_of(ids: Any) -> list[str]:
    """One id or many, as text."""
    if ids is None:
        return []
    is_one = isinstance(ids, str) or not hasattr(ids, "__iter__")
    return [str(id) for id in ([ids] if is_one else ids)]


def settings(options: Mapping[str, Any]) -> _native.Settings:
    """`SearchOptions` as the library takes them. Recent ones keep what their filter matches."""
    try:
        return _settings(**options)
    except TypeError:
        return _settings.__wrapped__(**options)


@functools.lru_cache(maxsize=32)
def _settings(
    like: Any = (), unlike: Any = (), weights: Any = None, slice: Any = (0, 1), **others: Any
) -> _native.Settings:
    _check_keywords(others, SearchOptions)
    lists = {"like": ids_of(like), "unlike": ids_of(unlike), "weights": [*(weights or {}).items()]}
    return _native.Settings(json.dumps(others | lists, default=plain), slice)


def _check_keywords(given: Mapping[str, Any], known: type) -> None:
    for name in given.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
