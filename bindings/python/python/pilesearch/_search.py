"""What one collection and several have in common: their searches."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _native, _options
from ._documents import by_space
from ._hits import Hits
from ._options import SearchOptions


class Explanation(NamedTuple):
    """The hits of a search, and how it went."""

    hits: Hits

    plan: list[str]
    """What each side did in each segment."""

    seconds: dict[str, float]
    """The time of each stage, in their order."""


class MergedResults(NamedTuple):
    """Like `Results`, with the name of each hit's collection."""

    ids: NDArray[np.object_]
    scores: NDArray[np.float32]
    collections: NDArray[np.object_]


class Searchable:
    _view: _native.View

    def search(
        self,
        query: Any = None,
        k: int = 10,
        *,
        vector: Any = None,
        **options: Unpack[SearchOptions],
    ) -> Hits:
        """The best `k` documents for a text or a vector. A text and `vector=` together are fused.

        `vector` can also map the names of spaces to vectors. In a collection with a model, a text
        is searched by its words and its meaning, unless `mode` says otherwise.
        """
        if vector is None and (hits := _native.shortcut(self._view, query, k, options)) is not None:
            return hits
        settings = _options.settings(options)
        return Hits(self._view.search(*_question(query, vector), k, settings))

    def explain(
        self,
        query: Any = None,
        k: int = 10,
        *,
        vector: Any = None,
        **options: Unpack[SearchOptions],
    ) -> Explanation:
        """Like `search`, with how the hits were found and how long that took."""
        settings = _options.settings(options)
        hits, plan, seconds = self._view.explain(*_question(query, vector), k, settings)
        return Explanation(Hits(hits), plan, dict(seconds))

    def suggest(self, text: str) -> str | None:
        """`text` with each word that no document has replaced by the nearest, if any was."""
        return self._view.suggest(text)

    def count(self, query: str | None = None, **options: Unpack[SearchOptions]) -> int:
        """How many documents match. With `like` and no `min_score`, all that have a vector do."""
        return self._view.count(query, _options.settings(options))

    def facets(
        self, field: str, query: str | None = None, **options: Unpack[SearchOptions]
    ) -> dict[str, int]:
        """How many matches have each value of a tag or bool field, the commonest first."""
        return dict(self._view.facets(field, query, _options.settings(options)))

    def _batch(
        self, queries: Any, k: int, vectors: Any, threads: int | None, options: SearchOptions
    ) -> tuple[NDArray[np.object_], NDArray[np.float32], list[str | None]]:
        """The ids, the scores, and the names of the collections in one list."""
        if isinstance(queries, str):
            raise TypeError("give a list of texts, or use `search` for one")
        if queries is not None and not isinstance(next(iter(queries), ""), str):
            queries, vectors = None, only(queries, vectors)
        texts = None if queries is None else list(queries)
        arrays = [(space, _many_vectors(it)) for space, it in by_space(vectors)]
        counts = {len(it) for _, it in arrays} | (set() if texts is None else {len(texts)})
        if len(counts) != 1:
            raise ValueError(f"give texts or vectors, and as many of each; got {sorted(counts)}")
        count = counts.pop()
        # Allocating first turns an absurd `k` into an exception.
        ids = np.empty((count, k), dtype=object)
        settings = _options.settings(options)
        rows = [(space, array.tobytes()) for space, array in arrays]
        found, scores, names = self._view.search_batch((count, texts, rows), k, settings, threads)
        ids.reshape(-1)[:] = found
        return ids, np.frombuffer(scores, dtype=np.float32).reshape(count, k), names

    def __len__(self) -> int:
        return len(self._view)


class Collections(Searchable):
    """Several collections, searched as one. `hit.collection` names each hit's own.

    `pilesearch.open` gives this for a list of names.
    """

    def __init__(self, names: Sequence[str], view: _native.View) -> None:
        self.names, self._view = tuple(names), view

    def search_batch(
        self,
        queries: Any = None,
        k: int = 10,
        *,
        vectors: Any = None,
        threads: int | None = None,
        **options: Unpack[SearchOptions],
    ) -> MergedResults:
        """As `Collection.search_batch`."""
        ids, scores, names = self._batch(queries, k, vectors, threads, options)
        return MergedResults(ids, scores, np.array(names, dtype=object).reshape(ids.shape))

    def __repr__(self) -> str:
        return f"<pilesearch.Collections {', '.join(self.names)}: {len(self)} documents>"


def _question(query: Any, vector: Any) -> tuple[str | None, list[tuple[str | None, bytes]]]:
    if query is not None and not isinstance(query, str):
        query, vector = None, only(query, vector)
    return query, [_one_vector(space, it) for space, it in by_space(vector)]


def only(positional: Any, keyword: Any) -> Any:
    """The vectors that were given in place of a text."""
    if keyword is not None:
        raise TypeError("with vectors given by keyword, the query must be text")
    return positional


def _one_vector(space: str | None, vector: Any) -> tuple[str | None, bytes]:
    array = np.asarray(vector)
    if array.dtype.kind not in "fiub" or array.ndim == 0 or array.size != array.shape[-1]:
        raise ValueError("a query is one text or one vector; for many, use `search_batch`")
    return space, array.astype(np.float32, copy=False).tobytes()


def _many_vectors(vectors: Any) -> NDArray[np.float32]:
    array = np.asarray(vectors, dtype=np.float32)
    if array.ndim != 2:
        raise ValueError(f"expected a row for each query, but the shape is {array.shape}")
    return array
