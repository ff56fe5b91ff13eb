"""A store's searches, once it has the vector of the query."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from langchain_core.documents import Document

from . import _dict_filters, _layout, _ranking, _text_filters
from ._storage import Opened

Mode = Literal["vector", "hybrid", "text"]

#: A dict of conditions, `where` text, or a function that is asked about every document.
Filter = Mapping[str, Any] | str | Callable[[Document], bool] | None


class Found(NamedTuple):
    document: Document
    score: float
    relevance: float


def best(
    opened: Opened,
    query: str | None,
    vector: Any,
    k: int,
    /,
    *,
    mode: Mode,
    filter: Filter = None,
    score_threshold: float | None = None,
    **options: Any,
) -> list[Found]:
    """The best `k` documents, without those whose relevance is under the threshold."""
    if k < 0:
        raise ValueError(f"k cannot be negative, but is {k}")
    options = _filtered(opened, filter, options)
    text = query if mode != "vector" or options.get("rerank") else None
    vector = None if mode == "text" else vector
    found = []
    for hit in opened.collection.search(text, k, vector=vector, mode=mode, **options):
        relevance = _ranking.relevance(hit.score, opened.metric, mode, options)
        if score_threshold is None or relevance >= score_threshold:
            found.append(Found(_layout.document(hit.fields), hit.score, relevance))
    return found


def diverse(
    opened: Opened, found: list[Found], vector: Any, k: int, lambda_mult: float
) -> list[Document]:
    """`k` of what was `found` for `vector`, by maximal marginal relevance."""
    if not 0 <= lambda_mult <= 1:
        raise ValueError(f"lambda_mult must be between 0 and 1, but is {lambda_mult}")
    pairs = [(it.document, opened.collection.vector(str(it.document.id))) for it in found]
    # Another thread may have deleted a hit since.
    pairs = [pair for pair in pairs if pair[1] is not None]
    if not pairs:
        return []
    vectors = np.array([it for _, it in pairs], np.float32)
    chosen = _ranking.diverse(np.asarray(vector, np.float32), vectors, k, lambda_mult)
    return [pairs[number][0] for number in chosen]


def matching_ids(opened: Opened, filter: Filter, within: list[str] | None) -> list[str]:
    """The ids of all documents that pass `filter`, among `within` if that is given."""
    options = _filtered(opened, {} if filter is None else filter, {"within": within})
    return [hit.id for hit in opened.collection.search(k=len(opened.collection), **options)]


def _filtered(opened: Opened, filter: Filter, options: dict[str, Any]) -> dict[str, Any]:
    """`options`, with `filter` as the library takes it. `where` is another name for it."""
    if options.get("where") is not None:
        if filter is not None:
            raise TypeError("give `filter` or `where`, not both")
        filter = options["where"]
    if filter is None:
        return options
    if callable(filter):
        collection, within = opened.collection, options.get("within")
        rows: Iterable[Any] = collection
        if within is not None:
            rows = (hit.fields for hit in collection.search(k=len(collection), within=within))
        ids = [row[_layout.ID] for row in rows if filter(_layout.document(row))]
        return options | {"where": None, "within": ids}
    if isinstance(filter, str):
        return options | {"where": _text_filters.where(opened.layout, filter)}
    return options | {"where": _dict_filters.where(opened.layout, filter)}
