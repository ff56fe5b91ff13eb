"""LangChain's `VectorStore`, on a collection."""

import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Self, get_args

import numpy as np
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.runnables.config import run_in_executor
from langchain_core.vectorstores import VectorStore
from numpy.typing import NDArray

import pilesearch

from . import _layout, _metadata, _search
from ._search import Mode
from ._storage import Opened, Settings, Storage

Metric = Literal["cosine", "l2", "dot"]

#: An `Embeddings`; or for a built-in model its name or folder, and None for the default one.
Embedding = Embeddings | str | os.PathLike[str] | None


class PileVectorStore(VectorStore):
    """Documents in a pile, searched by meaning, by words or by both.

    The store opens the collection `name` in the file at `path`, or makes it with its first
    documents. Without a path it is in memory. Without an `embedding`, the built-in model runs.

    `mode` is the default for searches. `metric` and `language` are settled when the collection is
    made. `key` encrypts the pile. The async methods run in LangChain's executor.

    Every search takes `filter`, `mode`, `score_threshold` and the options of `Collection.search`.
    """

    def __init__(
        self,
        embedding: Embedding = None,
        *,
        path: str | os.PathLike[str] | None = None,
        name: str = "main",
        mode: Mode = "vector",
        metric: Metric | None = None,
        language: str | None = None,
        key: str | bytes | None = None,
    ) -> None:
        _check_choice("mode", mode, Mode)
        _check_choice("metric", metric or "cosine", Metric)
        self._mode = mode
        self._embedding: Embeddings | None = None
        embed: bool | str = embedding is None
        if isinstance(embedding, str | os.PathLike):
            embed = os.fsdecode(embedding)
        elif embedding is None or hasattr(embedding, "embed_documents"):
            self._embedding = embedding
        else:
            raise TypeError(f"`embedding` is an Embeddings, a model's name or None: {embedding!r}")
        self._storage = Storage(
            path, name, key, Settings(metric, language and language.lower(), embed)
        )

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embedding = None,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> Self:
        """A store with these texts, beside any that it has. `kwargs` are the constructor's."""
        store = cls(embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @classmethod
    def from_documents(
        cls, documents: list[Document], embedding: Embedding = None, **kwargs: Any
    ) -> Self:
        """Like `from_texts`."""
        ids = kwargs.pop("ids", None)
        store = cls(embedding, **kwargs)
        store.add_documents(documents, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings | None:
        """None if a built-in model runs."""
        return self._embedding

    @property
    def collection(self) -> pilesearch.Collection | None:
        """The collection, for reading it, or None until there has been a document."""
        opened = self._storage.opened
        return opened.collection if opened else None

    def refresh(self) -> None:
        """Sees what others have written to the pile. Each of this store's writes does so too."""
        self._storage.refresh()

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Like `add_documents`."""
        if isinstance(texts, str):
            raise TypeError("give a list of texts, not one")
        texts = list(texts)
        pairs = zip(texts, _one_each("metadatas", metadatas, len(texts)), strict=True)
        documents = [Document(text, metadata=metadata or {}) for text, metadata in pairs]
        return self.add_documents(documents, ids=ids, **kwargs)

    def add_documents(self, documents: list[Document], **kwargs: Any) -> list[str]:
        """Inserts documents, or replaces those with the same ids, in one commit. Returns the ids.

        An id is from `ids=`, else the document's own, else a new UUID. Of repeats, the last counts.
        """
        # LangChain's indexing API passes `batch_size` to every store.
        _check_keywords(kwargs, "ids", "batch_size")
        documents = list(documents)
        ids, latest = [], {}
        given = _one_each("ids", kwargs.get("ids"), len(documents))
        for document, id in zip(documents, given, strict=True):
            _metadata.check(document.metadata)
            id = (document.id or str(uuid.uuid4())) if id in (None, "") else str(id)
            if not _metadata.is_unicode(id):
                raise ValueError(f"the id {id!r} is not valid text")
            latest[id] = Document(document.page_content, id=id, metadata=document.metadata)
            ids.append(id)
        if batch := list(latest.values()):
            self._storage.add(batch, self._vectors([it.page_content for it in batch]))
        return ids

    def delete(self, ids: list[str] | None = None, **kwargs: Any) -> bool:
        """Deletes those of `ids` that are there, or what passes `filter=`, or what does both."""
        _check_keywords(kwargs, "filter")
        filter = kwargs.get("filter")
        if ids is None and filter is None:
            raise ValueError("give `ids` or `filter`; `filter={}` deletes every document")
        within = None if ids is None else _ids(ids)
        self._storage.delete(lambda opened: _search.matching_ids(opened, filter, within))
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        """Those of the documents that are there, in the order of `ids`."""
        collection, wanted = self.collection, dict.fromkeys(_ids(ids))
        rows = [] if collection is None else map(collection.get, wanted)
        return [_layout.document(row) for row in rows if row is not None]

    def similarity_search(self, query: str, k: int = 4, **kwargs: Any) -> list[Document]:
        """The best `k` documents for a text."""
        return [it.document for it in self._best(query, None, k, **kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """With the library's scores, where higher is better. By default those are cosines."""
        return [(it.document, it.score) for it in self._best(query, None, k, **kwargs)]

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[Document]:
        """The `k` documents that are nearest to a vector."""
        return [it.document for it in self._best(None, embedding, k, **kwargs)]

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """With the scores of the metric, where higher is better."""
        return [(it.document, it.score) for it in self._best(None, embedding, k, **kwargs)]

    def _similarity_search_with_relevance_scores(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        return [(it.document, it.relevance) for it in self._best(query, None, k, **kwargs)]

    async def _asimilarity_search_with_relevance_scores(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        search = self._similarity_search_with_relevance_scores
        return await run_in_executor(None, search, query, k, **kwargs)

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **kwargs: Any
    ) -> list[Document]:
        """`k` of the best `fetch_k` documents, which differ more as `lambda_mult` nears 0."""
        if (opened := self._storage.opened) is None:
            return []
        vector = self._query_vector(opened, query)
        found = self._best(query, vector, max(k, fetch_k), **kwargs)
        return _search.diverse(opened, found, vector, k, lambda_mult)

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **kwargs: Any,
    ) -> list[Document]:
        """Like `max_marginal_relevance_search`, for a vector."""
        if (opened := self._storage.opened) is None:
            return []
        found = self._best(None, embedding, max(k, fetch_k), **kwargs)
        return _search.diverse(opened, found, embedding, k, lambda_mult)

    def _best(
        self, query: str | None, vector: Any, k: int, /, mode: Mode | None = None, **options: Any
    ) -> list[_search.Found]:
        _check_choice("mode", mode or self._mode, Mode)
        mode = "vector" if query is None else mode or self._mode
        if (opened := self._storage.opened) is None:
            return []
        if query is not None and vector is None and mode != "text":
            vector = self._query_vector(opened, query)
        return _search.best(opened, query, vector, k, mode=mode, **options)

    def _query_vector(self, opened: Opened, query: str) -> Any:
        if self._embedding is None:
            return opened.collection.embed(query)
        return self._embedding.embed_query(query)

    def _vectors(self, texts: list[str]) -> NDArray[np.float32] | None:
        """None if the collection embeds by itself."""
        if self._embedding is None:
            return None
        vectors = np.asarray(self._embedding.embed_documents(texts), np.float32)
        if vectors.ndim != 2 or len(vectors) != len(texts):
            raise ValueError(f"`embedding` gave the shape {vectors.shape} for {len(texts)} texts")
        return vectors


def _ids(ids: Iterable[Any]) -> list[str]:
    return [ids] if isinstance(ids, str) else [str(id) for id in ids]


def _one_each(name: str, values: Iterable[Any] | None, count: int) -> list[Any]:
    if isinstance(values, str | Mapping):
        raise TypeError(f"`{name}` is a list, with an item for each text")
    listed = [None] * count if values is None else list(values)
    if len(listed) != count:
        raise ValueError(f"there are {count} texts, but {len(listed)} {name}")
    return listed


def _check_choice(name: str, value: str, choices: Any) -> None:
    if value not in get_args(choices):
        raise ValueError(f"the {name} is one of {', '.join(get_args(choices))}, not {value!r}")


def _check_keywords(keywords: Mapping[str, Any], *known: str) -> None:
    for name in keywords.keys() - known:
        raise TypeError(f"unexpected keyword argument {name!r}")
