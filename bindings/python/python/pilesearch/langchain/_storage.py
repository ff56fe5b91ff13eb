"""The collection behind a store: opening it, editing it, and rebuilding it for new keys."""

import os
import re
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from langchain_core.documents import Document
from numpy.typing import NDArray

import pilesearch

from . import _layout
from ._layout import Layout


class Settings(NamedTuple):
    """What a collection keeps through rebuilds. None leaves a setting as it is."""

    metric: str | None
    language: str | None

    embed: bool | str
    """False if vectors are given. Else the built-in model's name or folder, or True for any."""


class Opened(NamedTuple):
    """A collection, with what its schema says. Edits never change that."""

    collection: pilesearch.Collection
    layout: Layout
    metric: str
    language: str | None
    model: str | None

    @classmethod
    def of(cls, collection: pilesearch.Collection) -> Self:
        schema = collection.schema
        is_ours = (schema["id_field"], list(schema["text"])) == (_layout.ID, [_layout.CONTENT])
        if not is_ours or list(schema["spaces"]) != ["default"]:
            raise ValueError(
                f"{collection!r} was not made by a PileVectorStore; give another `path` or `name`"
            )
        metric, language = schema["spaces"]["default"]["metric"], schema["analyser"].partition(":")
        model = schema["embed"]["model"] if "embed" in schema else None
        return cls(collection, Layout(schema["fields"]), metric, language[2] or None, model)


class Storage:
    """One name in a pile, or a collection in memory. Threads and processes can write at once."""

    def __init__(
        self, path: str | os.PathLike[str] | None, name: str, key: Any, settings: Settings
    ) -> None:
        self._path = None if path is None else os.fsdecode(path)
        if self._path is not None and "://" not in self._path:
            self._path = os.path.join(os.getcwd(), self._path)
        self._name, self._key, self._settings = name, key, settings
        self._lock = threading.RLock()
        self.opened: Opened | None = None
        """None until there has been a document, since that settles the dimension."""
        self.refresh()

    def refresh(self) -> bool:
        """Catches up with other writers. Returns whether there were any."""
        if self._path is None:
            return False
        with self._lock:
            latest = _names(self._path, self._key).get(self._name)
            if latest == (self.opened and self.opened.collection.hash):
                return False
            self.opened = None if latest is None else self._open(self._path)
            return True

    def add(self, documents: Sequence[Document], vectors: NDArray[np.float32] | None) -> None:
        """Inserts or replaces documents with distinct ids, in one commit."""

        def edit(opened: Opened | None) -> None:
            if opened and len(opened.collection) and opened.layout.holds(documents):
                rows = map(opened.layout.row, documents)
                opened.collection.add(rows, vectors, expect=self._expected())
            else:
                self._rebuild(opened, documents, vectors)

        self._commit(edit)

    def delete(self, choose: Callable[[Opened], list[str]]) -> None:
        """Deletes the documents with the ids that `choose` finds in the latest state."""

        def edit(opened: Opened | None) -> None:
            if opened and (ids := choose(opened)):
                opened.collection.delete(ids, expect=self._expected())

        self._commit(edit)

    def _commit(self, edit: Callable[[Opened | None], None]) -> None:
        """Runs `edit` on the latest state, and again if another writer came first.

        The library would redo an edit by itself, but that writer may have changed the layout.
        """
        with self._lock:
            self.refresh()
            while True:
                try:
                    return edit(self.opened)
                except (OSError, KeyError):
                    if not self.refresh():
                        raise

    def _expected(self) -> str | None:
        if self._path is None:
            return None
        return self.opened.collection.hash if self.opened else "none"

    def _rebuild(
        self, old: Opened | None, new: Sequence[Document], vectors: NDArray[np.float32] | None
    ) -> None:
        """Builds the collection afresh, with a field for each key. Given vectors are kept."""
        metric, language, embed = self._settings
        documents = list(new)
        if old:
            metric, language = old.metric, old.language
            if old.model:
                # `index` would take any model, but this fails unless it has the recorded weights.
                old.collection.embed("check")
                embed = _hub_name(old.model) if embed is True else embed
            replaced = {document.id for document in new}
            kept = [_layout.document(it) for it in old.collection if it[_layout.ID] not in replaced]
            documents += kept
            if kept and vectors is not None:
                vectors = _joined(vectors, old.collection, kept)
        layout = Layout.of(documents)
        options: dict[str, Any] = {"metric": metric, "language": language, "embed": embed or None}
        options |= {"key": self._key, "expect": self._expected(), "name": self._name}
        if self._path is not None and "://" not in self._path:
            os.makedirs(os.path.dirname(self._path), exist_ok=True)
        rows = map(layout.row, documents)
        built = pilesearch.index(self._path, rows, vectors, **layout.options() | options)
        self.opened = Opened.of(built)

    def _open(self, path: str) -> Opened:
        metric, language, embed = self._settings
        model = embed if isinstance(embed, str) else None
        opened = Opened.of(pilesearch.open(path, self._name, key=self._key, embed=model))
        if opened.model and not embed:
            raise ValueError(f"this store embeds with {opened.model}, so give it no `embedding`")
        if embed and not opened.model:
            raise ValueError(
                "this store was filled by an Embeddings object; give it as `embedding`"
            )
        for name, given in [("metric", metric), ("language", language)]:
            if given not in (None, held := getattr(opened, name)):
                raise ValueError(f"this store has the {name} {held!r}, not {given!r}")
        return opened


def _names(path: str, key: Any) -> dict[str, str]:
    """A file that is missing or empty is a pile yet to be made."""
    if os.path.isfile(path) and os.path.getsize(path) == 0:
        return {}
    try:
        return pilesearch.names(path, key=key)
    except FileNotFoundError:
        return {}


def _hub_name(recorded: str) -> str:
    """Of a folder, a collection records no place. And a stranger's must not name one."""
    if not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*(@.+)?", recorded) or os.path.isdir(recorded):
        raise ValueError("a new key rebuilds the store; give its model's folder as `embedding`")
    return recorded


def _joined(
    new: NDArray[np.float32], collection: pilesearch.Collection, kept: Sequence[Document]
) -> NDArray[np.float32]:
    """`new`, followed by the vector of each document that is `kept`."""
    dimension = collection.schema["spaces"]["default"]["dimension"]
    if new.shape[1] != dimension:
        raise ValueError(
            f"the vectors have {new.shape[1]} dimensions, but the store has {dimension}"
        )
    joined = np.empty((len(new) + len(kept), dimension), np.float32)
    joined[: len(new)] = new
    for row, document in enumerate(kept, len(new)):
        if (vector := collection.vector(str(document.id))) is None:
            raise ValueError(
                f"the document {document.id!r} has no vector; add it again or delete it"
            )
        joined[row] = vector
    return joined
