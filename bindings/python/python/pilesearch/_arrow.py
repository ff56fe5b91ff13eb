"""Arrow's values, spelt as the command spells those of the same table in Parquet."""

import itertools
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ._values import clock

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SHORT_FLOATS = (pa.float16(), pa.float32())


def batches(table: Any) -> Iterable[Any]:
    """The record batches of anything with `__arrow_c_stream__`. pyarrow 14 reads them all first."""
    can_stream = hasattr(pa.RecordBatchReader, "from_stream")
    found: Iterable[Any] = (
        pa.RecordBatchReader.from_stream(table) if can_stream else pa.table(table).to_batches()
    )
    return found


def values(array: Any) -> list[Any]:
    """The values of an array. Short floats keep their type, and lists of them are NumPy's."""
    kind, types = array.type, pa.types
    if isinstance(kind, pa.BaseExtensionType):
        stored = values(array.storage)
        is_uuid = kind.extension_name == "arrow.uuid"
        return [it and uuid.UUID(bytes=it) for it in stored] if is_uuid else stored
    if types.is_dictionary(kind):
        return values(array.dictionary_decode())
    if kind in _SHORT_FLOATS:
        return list(array.to_numpy(zero_copy_only=False))
    if types.is_timestamp(kind) or types.is_time(kind) or types.is_duration(kind):
        counts = array.view(pa.int32() if kind.bit_width == 32 else pa.int64()).to_pylist()
        return [None if count is None else _time(count, kind) for count in counts]
    if types.is_struct(kind):
        names, columns = [field.name for field in kind], map(values, array.flatten())
        rows = zip(array.is_valid().to_pylist(), *columns, strict=True)
        return [dict(zip(names, row, strict=True)) if is_valid else None for is_valid, *row in rows]
    if types.is_map(kind):
        lists = _lists(array.view(pa.list_(pa.struct([kind.key_field, kind.item_field]))))
        return [None if it is None else dict(map(_pair, it)) for it in lists]
    if hasattr(kind, "value_field"):
        return _lists(array)
    plain: list[Any] = array.to_pylist()
    return plain


def _lists(array: Any) -> list[Any]:
    flat = array.flatten()
    items = flat.to_numpy(zero_copy_only=False) if flat.type in _SHORT_FLOATS else values(flat)
    lengths = pc.list_value_length(array).to_pylist()
    ends = itertools.accumulate(length or 0 for length in lengths)
    return [
        None if n is None else items[end - n : end] for n, end in zip(lengths, ends, strict=True)
    ]


def _pair(entry: dict[str, Any]) -> tuple[Any, Any]:
    key, value = entry.values()
    if isinstance(key, bytes):
        key = key.decode(errors="replace")
    return key if isinstance(key, int | float) else str(key), value


def _time(count: int, kind: Any) -> str | int:
    """A duration stays a number of its units, which is all that Parquet keeps of it."""
    if pa.types.is_duration(kind):
        return count
    days, nanoseconds = divmod(count * _NANOSECONDS[kind.unit], 86_400 * 10**9)
    if pa.types.is_time(kind):
        return clock(nanoseconds)
    day = str(np.datetime64(days, "D"))
    if kind.tz is not None:
        return f"{day}T{clock(nanoseconds)}Z"
    return f"{day}T{clock(nanoseconds)}" if nanoseconds else day
