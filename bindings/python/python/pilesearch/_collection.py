"""A collection in a pile."""

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _documents, _keys, _models, _native, _options, _query
from ._documents import Documents, Path, Vectors, by_space
from ._keys import Access, Key, Storage
from ._models import Source
from ._options import Dialect, IndexOptions, Names, PerSpace, SearchOptions
from ._query import Answer
from ._search import Searchable

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_native.note_fork)


class Results(NamedTuple):
    """The hits of a batch: a row for each query, best first."""

    ids: NDArray[np.object_]
    """Strings, and `None` where a query has fewer than `k` hits."""

    scores: NDArray[np.float32]
    """Higher is better; `-inf` where there is no hit."""


class Collection(Searchable):
    """Documents that can be searched by text, by vector or by both.

    `pilesearch.index` and `pilesearch.open` give one. It moves on with its own edits, and sees
    those of others only then. It can be shared between threads, and pickled. A pickle holds no
    key and no storage options: those are then taken from the environment. It does hold a signed
    URL as it was given, and all of a collection that is in memory.
    """

    def __init__(
        self, pile: Access, name: str | None, view: _native.View, source: Source | None = None
    ) -> None:
        self._pile, self._name, self._source = pile, name, source or Source()
        self._models = self._source.models()
        self._view = self._models.attach(view)

    @property
    def hash(self) -> str:
        """Names all of the content. The same documents and options give the same."""
        return self._view.hash()

    @property
    def schema(self) -> dict[str, Any]:
        """What is indexed, with any inferred fields."""
        schema: dict[str, Any] = json.loads(self._view.schema())
        return schema

    def info(self) -> dict[str, Any]:
        """What it holds and what takes the space, as `pilesearch info --format json` prints."""
        (blobs, size), is_encrypted = _native.size(self._pile)
        names = [name for name, _ in _native.names(self._pile)]
        pile = {"bytes": size, "blobs": blobs, "names": names}
        summary: dict[str, Any] = json.loads(self._view.summary())
        summary["pile"] = pile | ({"encrypted": True} if is_encrypted else {})
        return summary | {"hash": self.hash, "schema": self.schema}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """The fields of each document, in no particular order. An id that is in none is in `_id`.

        They are read as they are asked for, and edits meanwhile do not show.
        """
        documents = self._view.documents()
        return itertools.chain.from_iterable(iter(lambda: json.loads(documents.next_fields()), []))

    def ids(self) -> Iterator[str]:
        """The id of each document, in the order of iteration."""
        return itertools.chain.from_iterable(iter(self._view.documents().next_ids, []))

    def search_batch(
        self,
        queries: Any = None,
        k: int = 10,
        *,
        vectors: Any = None,
        threads: int | None = None,
        **options: Unpack[SearchOptions],
    ) -> Results:
        """Like `search`, for a sequence of texts, an array with a row for each query, or both.

        It uses every core, unless `threads` says otherwise.
        """
        ids, scores, _ = self._batch(queries, k, vectors, threads, options)
        return Results(ids, scores)

    def query(
        self,
        text: str,
        params: Mapping[str, Any] | None = None,
        *,
        facts: "Names | Mapping[str, Collection]" = (),
        timeout: float | None = None,
        exact: bool = False,
        explain: bool = False,
    ) -> Answer:
        """The distinct rows of a join such as `find ?id where cites(?id, $x), matches(?id, "cat")`.

        `params` has the value of each `$name`, which is never read as part of the query. `facts`
        are names or REFs in this pile, as they are now, or map names to collections that are open.
        After `timeout` seconds this raises `TimeoutError`. With `exact`, `similar` misses nothing.
        """
        if isinstance(facts, Mapping):
            views = [(name, collection._view) for name, collection in facts.items()]
        else:
            views = [(it, _native.open(self._pile, "", it, None)) for it in _options.ids_of(facts)]
        return _query.answer(self._view, text, params or {}, views, (timeout, exact, explain))

    def get(self, id: str | int) -> dict[str, Any] | None:
        """The stored fields of a document, if it is there."""
        return self._view.get(str(id))

    def vector(self, id: str | int, space: str | None = None) -> NDArray[np.float32] | None:
        """The vector of a document, if it has one. Of several, the first."""
        return next(iter(self.vectors(id, space)), None)

    def vectors(self, id: str | int, space: str | None = None) -> NDArray[np.float32]:
        """All vectors of a document, a row for each passage."""
        return np.array(self._view.vectors(str(id), space), dtype=np.float32)

    def embed(self, text: str) -> NDArray[np.float32]:
        """The vector that the collection's model gives for the query `text`."""
        return np.array(self._view.embed(text), dtype=np.float32)

    def add(
        self,
        documents: Documents = None,
        vectors: Vectors = None,
        *,
        vector_field: PerSpace | None = None,
        dialect: Dialect | None = None,
        merge: bool = False,
        expect: str | None = None,
        threads: int | None = None,
        **options: Unpack[IndexOptions],
    ) -> str:
        """Inserts documents, or replaces those with the same ids. Commits, and returns the hash.

        With `merge`, only the given fields and vectors change, and `None` removes one. `options`
        describe a new vector space, and must otherwise agree with the collection, as `model` must.
        """
        update = self._update(expect, threads)
        source = _documents.read(documents, vectors, vector_field, dialect)
        if not options.get("embed") and not options.get("embed_url"):
            source.embed_like(self._view)
        encoded = _options.encode(_models.for_build(source, dict(options)))
        return self._move_to(update.add(source, encoded, merge))

    def delete(self, ids: Any, *, expect: str | None = None) -> str:
        """Deletes the documents with one id or many, if any. Commits, and returns the hash."""
        return self._move_to(self._update(expect, None).delete(_options.ids_of(ids)))

    def compact(self, *, expect: str | None = None, threads: int | None = None) -> str:
        """Builds the collection afresh from its documents. Commits, and returns the hash.

        In memory, this also frees what the earlier states take.
        """
        view = self._update(expect, threads).compact()
        if self._pile.memory is not None:
            _native.squash(self._pile, 0, False, self._pile.key)
            view = _native.open(self._pile, str(self._name), None, None)
        return self._move_to(view)

    def save(
        self, pile: Path, *, encrypt: bool = False, key: Key = None, storage: Storage = None
    ) -> str:
        """Copies a collection that is in memory to wherever `push` can, under its name.

        It stays in memory, so save it again after an edit. Returns the hash.
        """
        if self._pile.memory is None:
            raise ValueError("this collection is in a pile already; `pilesearch.push` copies it")
        to = _keys.access(pile, key, encrypt and self._pile.key is None, storage)
        if key is None and self._pile.key is not None:
            to = to._replace(key=self._pile.key)
        names, _, _ = _native.push(self._pile, to, [], None, False)
        return names[str(self._name)]

    def export(
        self,
        file: Path,
        vectors: Path | Mapping[str, Path] | None = None,
        *,
        vector_field: PerSpace | None = None,
    ) -> None:
        """Writes the documents to `file` as JSON Lines, and their vectors to .npy files.

        Row `i` of an array is for line `i`, and is NaN if that has no vector. Indexing these files
        with the same options gives the hash that `compact` gives. `vector_field` writes vectors
        into the lines instead, which a document with several needs.
        """
        arrays = [(space, os.fspath(path)) for space, path in by_space(vectors)]
        self._view.export(os.fspath(file), arrays, by_space(vector_field))

    def _update(self, expect: str | None, threads: int | None) -> _native.Update:
        if self._name is None:
            raise ValueError("a collection that was opened at a hash cannot be edited")
        return _native.Update(self._pile, self._name, expect, None, threads)

    def _move_to(self, view: _native.View) -> str:
        self._view = self._models.attach(view)
        return view.hash()

    def __contains__(self, id: str | int) -> bool:
        return self.get(id) is not None

    def __repr__(self) -> str:
        return f"<pilesearch.Collection {self.hash[:12]} in {self._pile!r}: {len(self)} documents>"

    def __reduce__(self) -> tuple[Any, ...]:
        if (memory := self._pile.memory) is not None:
            is_encrypted = self._pile.key is not None
            return _restore, (memory.bytes(), is_encrypted, self._name, self.hash, self._source)
        return _reopen, (self._pile.path, self._name, self.hash, self._source)


def _reopen(
    pile: str, name: str | None, hash: str, source: Source | None = None, storage: Storage = None
) -> Collection:
    access = _keys.access(pile, None, storage=storage)
    return Collection(access, name, _native.open(access, "", hash, None), source)


def _restore(pile: bytes, is_encrypted: bool, name: str, hash: str, source: Source) -> Collection:
    key = _native.Key.from_environment() if is_encrypted else None
    access = Access("", key, None, _native.Memory(pile))
    return Collection(access, name, _native.open(access, "", hash, None), source)
