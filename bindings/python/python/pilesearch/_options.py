"""Keyword arguments, which have the names of the command's flags."""

import functools
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from . import _models, _native
from ._models import Embed, Rerank
from ._values import plain

Names = str | Sequence[str]

#: One value for all vector spaces, or one for each by its name.
PerSpace = str | Mapping[str, str]


class IndexOptions(TypedDict, total=False):
    """What to index and how. With no field of any kind named, they are inferred."""

    id: str
    row_ids: Literal[True, False]
    text: Names | Mapping[str, float]
    tag: Names
    number: Names
    date: Names
    bool: Names
    analyser: str
    language: str
    no_positions: Literal[True, False]
    k1: float
    b: float
    embed: Embed
    embed_url: str
    embed_field: Names
    chunk: int
    f16: Literal[True, False]
    clusters: Literal[True, False]
    metric: PerSpace
    preset: Literal["compact", "default", "high-recall"]
    codes: PerSpace
    graph_encoding: Literal["csr", "ring"]
    construction: Literal["bulk", "insertion"]
    m: int
    ef_construction: int
    model: PerSpace
    shards: int
    shard_by: str
    shard_bounds: Sequence[Any]


class FactsOptions(TypedDict, total=False):
    """The column of ids, and the kinds of any columns that are not to be inferred."""

    id: str
    row_ids: Literal[True, False]
    tag: Names
    number: Names
    date: Names
    bool: Names


class Dialect(TypedDict, total=False):
    """How files are written, where that cannot be worked out."""

    input_format: Literal["json", "csv", "tsv", "xlsx", "parquet", "html", "text", "lines"]
    encoding: str
    delimiter: str
    no_quotes: bool
    header_line: int
    columns: Sequence[str]
    decimal: Literal["point", "comma"]
    date_order: Literal["dmy", "mdy", "ymd"]
    sheet: str
    records: str
    orient: Literal["index", "columns"]
    pre: Mapping[str, str]


class DumpOptions(TypedDict, total=False):
    """What to list of a pile or a blob."""

    records: bool
    tree: bool
    term: str
    terms: bool
    values: str
    node: str | int
    facts: bool
    prefix: str
    limit: int
    segment: int
    space: str
    save: str | os.PathLike[str]
    unchecked: bool


class SearchOptions(TypedDict, total=False):
    """All of a search but its text, its vectors and `k`."""

    where: str | None
    within: Iterable[Any] | None
    like: Names
    unlike: Names
    offset: int
    ef: int | None
    adaptive: bool
    exact: bool
    syntax: bool
    mode: Literal["text", "vector", "hybrid"] | None
    rerank: Rerank | None
    rerank_depth: int | None
    typos: bool
    as_you_type: bool
    sort: str | None
    group_by: str | None
    min_score: float | None
    fusion: Literal["rrf", "weighted", "text-then-vectors", "vectors-then-text"]
    weights: Mapping[str, float]


def encode(options: Mapping[str, Any], known: type = IndexOptions) -> str:
    """Keyword arguments as the library's JSON. `known` declares those that are allowed."""
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {name: _spelt(value) for name, value in options.items() if value is not None}
    return json.dumps(given, default=plain)


def _spelt(value: Any) -> Any:
    """`value` with its items as text, as the command would get them."""
    if isinstance(value, Mapping):
        return {f"{key}": f"{item}" for key, item in value.items()}
    is_one = isinstance(value, str) or getattr(value, "ndim", None) == 0
    return value if is_one or not isinstance(value, Iterable) else [str(item) for item in value]


def ids_of(ids: Any) -> list[str]:
    """One id or many, as text."""
    if ids is None:
        return []
    is_one = isinstance(ids, str) or not hasattr(ids, "__iter__")
    return [_id_of(it) for it in ([ids] if is_one else ids)]


def _id_of(item: Any) -> str:
    """That of a hit, a document or a row, or else the item as text."""
    if isinstance(item, _native.Hit):
        return item.id
    if not isinstance(item, Mapping):
        return str(item)
    for name in [*item] if len(item) == 1 else ["id", "_id"]:
        if name in item:
            return str(item[name])
    raise ValueError(f"cannot tell which of {list(item)} is the id; give the ids themselves")


def within(rows: Any) -> list[str]:
    """The ids of some ids, hits or documents. Of a table, its column `id`, or else its first."""
    if isinstance(rows, str):
        raise TypeError("`within` takes ids or the rows of a query, as in `within=docs.query(...)`")
    if hasattr(rows, "iloc") and hasattr(rows, "columns"):
        rows = rows["id"] if "id" in rows.columns else rows.iloc[:, 0]
    elif isinstance(rows, list) and (columns := getattr(rows, "columns", None)):
        rows = [row["id" if "id" in columns else columns[0]] for row in rows]
    return [_id_of(it) for it in rows]


def settings(options: Mapping[str, Any]) -> _native.Settings:
    """`SearchOptions` as the library takes them. Recent ones keep what their filter matches."""
    if options.get("within") is not None:
        options = {**options, "within": tuple(within(options["within"]))}
    try:
        return _settings(**options)
    except TypeError:
        return _settings.__wrapped__(**options)


@functools.lru_cache(maxsize=32)
def _settings(
    like: Any = (), unlike: Any = (), slice: Any = (0, 1), rerank: Any = None, **others: Any
) -> _native.Settings:
    examples = {"like": ids_of(like), "unlike": ids_of(unlike)}
    request = encode(others | examples, SearchOptions)
    return _native.Settings(request, slice, _models.reranker(rerank))
