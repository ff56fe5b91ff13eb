"""How LangChain's documents are laid out in the fields of a collection.

The library respells values and drops nulls, so the metadata is kept whole as a string of JSON.
Filters test copies of its values. A field holds one kind of value, so a key has a field for each
kind that it has had: `year` for the commonest, and `year#tag` and the like for the others.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Self

from langchain_core.documents import Document

from . import _metadata

ID, CONTENT, METADATA = "_id", "page_content", "_metadata"

#: The library's limit on the fields to filter by.
_MOST_FIELDS = 1_024

#: Names that mean something else in a row, however their case and blanks are spelt.
_RESERVED = {"", ID, CONTENT, METADATA, "_stored_id"}


class Layout:
    """The field for each key of the metadata and each kind of value."""

    def __init__(self, kinds: Mapping[str, str]) -> None:
        """`kinds` has the kind of each field by its name, as a schema does."""
        self.fields = {(name.rsplit("#", 1)[0], kind): name for name, kind in kinds.items()}

    @classmethod
    def of(cls, documents: Iterable[Document]) -> Self:
        """The layout that holds `documents`."""
        counts = Counter(pair for document in documents for pair in _pairs(document))
        if len(counts) > _MOST_FIELDS:
            raise ValueError(
                f"the metadata would need {len(counts)} fields, but the limit is {_MOST_FIELDS}; "
                "store a dict whose keys vary without bound as a list, or as a str of JSON"
            )
        kinds: dict[str, str] = {}
        # Where all of a key's tags are dates, the tie goes to "date".
        for key, kind in sorted(counts, key=lambda pair: (-counts[pair], pair)):
            folded = re.sub(r"\W", "", re.sub("[ -]", "_", key.strip().lower()))
            is_free = key not in kinds and "#" not in key and folded not in _RESERVED
            kinds[key if is_free else f"{key}#{kind}"] = kind
        return cls(kinds)

    def holds(self, documents: Iterable[Document]) -> bool:
        """Whether there is a field for each value of `documents`."""
        return all(_pairs(document) <= self.fields.keys() for document in documents)

    def options(self) -> dict[str, Any]:
        """The keywords with which `index` makes these fields."""
        by_kind: dict[str, list[str]] = {}
        for (_, kind), name in self.fields.items():
            by_kind.setdefault(kind, []).append(name)
        return {"id": ID, "text": CONTENT, **by_kind}

    def row(self, document: Document) -> dict[str, Any]:
        """The fields of a document that this layout holds."""
        values: dict[str, list[Any]] = {}
        for key, (kind, value) in _metadata.terms(document.metadata):
            values.setdefault(self.fields[key, kind], []).append(value)
        copies = {name: each[0] if len(each) == 1 else each for name, each in values.items()}
        whole = json.dumps(document.metadata, separators=(",", ":"))
        return {ID: document.id, CONTENT: document.page_content, METADATA: whole, **copies}


def document(row: Mapping[str, Any]) -> Document:
    """The document in a row. If the command added it, its other fields are its metadata."""
    if METADATA in row:
        metadata = json.loads(row[METADATA])
    else:
        metadata = {name: value for name, value in row.items() if name not in (ID, CONTENT)}
    return Document(id=row[ID], page_content=row.get(CONTENT, ""), metadata=metadata)


def _pairs(document: Document) -> set[tuple[str, str]]:
    return {(key, term.kind) for key, term in _metadata.terms(document.metadata)}
