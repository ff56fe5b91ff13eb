"""Dicts, tables, arrays and paths as the library's input."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from . import _native
from ._options import Dialect, PerSpace
from ._values import plain

Path = str | os.PathLike[str]

#: Dicts, texts, a pandas or Arrow table, or the path of what the command would read.
Documents = Any

#: An array with a row for each document, the path of one, or such for each space by its name.
Vectors = Any

_encode = json.JSONEncoder(default=plain, separators=(",", ":")).encode


def by_space(value: Any) -> list[tuple[str | None, Any]]:
    """A value for the only space, or a mapping from the names of spaces, as pairs."""
    if value is None:
        return []
    return list(value.items()) if isinstance(value, Mapping) else [(None, value)]


def read(
    documents: Documents,
    vectors: Vectors = None,
    vector_field: PerSpace | None = None,
    dialect: Dialect | None = None,
) -> _native.Input:
    if isinstance(documents, np.ndarray) and documents.dtype.kind in "fiu" and vectors is None:
        documents, vectors = None, documents
    if documents is None and vectors is None:
        raise TypeError("give documents, vectors or both")
    if (paths := _paths(documents)) is not None:
        source = _native.Input.of_paths(paths, json.dumps(dialect or {}))
    else:
        rows = _native.Rows()
        for row in _rows(documents):
            _push(rows, row)
        source = _native.Input.of_rows(rows)
    for space, array in by_space(vectors):
        source.add_vectors(space, _npy(array))
    for space, field in by_space(vector_field):
        source.add_vector_field(space, field)
    return source


def _paths(documents: Documents) -> list[str] | None:
    """A list of strings is one of texts, so several paths must be `Path`s."""
    if documents is None:
        return []
    if isinstance(documents, str | os.PathLike):
        return [os.fspath(documents)]
    if isinstance(documents, list | tuple) and documents and isinstance(documents[0], os.PathLike):
        return [os.fspath(path) for path in documents]
    return None


def _npy(array: Any) -> bytes | str:
    if isinstance(array, str | os.PathLike):
        return os.fsdecode(array)
    array = np.asarray(array)
    file = io.BytesIO()
    np.save(file, np.stack(list(array)) if array.dtype == object else array, allow_pickle=False)
    return file.getvalue()


def _rows(documents: Documents) -> Iterable[Any]:
    if isinstance(documents, Mapping):
        return [documents]
    if hasattr(documents, "iloc"):
        return _pandas_rows(documents) if hasattr(documents, "columns") else list(documents)
    if hasattr(documents, "__arrow_c_stream__"):
        return _arrow_rows(documents)
    rows: Iterable[Any] = documents
    return rows


def _pandas_rows(table: Any) -> Iterator[dict[str, Any]]:
    # An index with a name is data; one without is only the order.
    table = table.reset_index() if any(table.index.names) else table
    _check_distinct(table.columns)
    columns = [column.array for _, column in table.items()]
    for values in zip(*columns, strict=True):
        yield dict(zip(map(str, table.columns), values, strict=True))


def _arrow_rows(table: Any) -> Iterator[dict[str, Any]]:
    try:
        from . import _arrow
    except ModuleNotFoundError as error:
        raise ImportError('an Arrow table needs: pip install "pilesearch[arrow]"') from error

    for batch in _arrow.batches(table):
        _check_distinct(batch.schema.names)
        for values in zip(*map(_arrow.values, batch.columns), strict=True):
            yield dict(zip(batch.schema.names, values, strict=True))


def _check_distinct(names: Any) -> None:
    if len(set(names)) < len(names):
        raise ValueError("two columns have the same name")


def _push(rows: _native.Rows, row: Any) -> None:
    if isinstance(row, str):
        row = {"text": row}
    if not isinstance(row, Mapping):
        raise TypeError(f"a document is a dict or a str, not {type(row).__name__}")
    fields, arrays = {}, []
    for name, value in row.items():
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype in ("<f2", "<f4"):
            arrays.append((name, value.tobytes(), value.itemsize == 2))
        else:
            fields[name] = value
    rows.push(_encode(fields), arrays)
