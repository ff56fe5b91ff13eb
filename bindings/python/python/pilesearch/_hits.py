"""The hits of a search, as a list and as a table."""

import html
import json
from typing import Any

from ._native import Hit

#: A notebook shows no more.
_MOST_SHOWN = 50


class Hits(list[Hit]):
    """A list of hits, best first. A notebook shows it as a table, with snippets."""

    __slots__ = ()

    def to_pandas(self) -> Any:
        """A DataFrame with `id`, `score` and the stored fields, and a row for each hit.

        It has `collection` and `passage` if a hit does. A stored field with one of these names is
        called `stored.NAME`.
        """
        import pandas as pd

        columns = self._columns()
        # As floats, whole numbers beside a gap would lose digits.
        typed = {name: pd.array(it) if _has_gaps(it, int) else it for name, it in columns.items()}
        return pd.DataFrame(typed).astype({"id": str, "score": "float32"})

    def to_arrow(self) -> Any:
        """The same as an Arrow table. A field whose values share no type is given as JSON text."""
        import pyarrow as pa

        def array(values: list[Any], kind: Any) -> Any:
            try:
                return pa.array(values, kind)
            except (pa.ArrowException, OverflowError):
                spell = json.JSONEncoder(ensure_ascii=False).encode
                return pa.array([None if it is None else spell(it) for it in values])

        kinds = {"id": pa.string(), "score": pa.float32()}
        return pa.table({name: array(it, kinds.get(name)) for name, it in self._columns().items()})

    def _columns(self) -> dict[str, list[Any]]:
        columns = {name: [getattr(hit, name) for hit in self] for name in ("id", "score")}
        for name in ("collection", "passage"):
            if any(values := [getattr(hit, name) for hit in self]):
                columns[name] = values
        stored = [hit.fields for hit in self]
        for name in dict.fromkeys(name for fields in stored for name in fields):
            values = [fields.get(name) for fields in stored]
            if name != "id" or values != columns["id"]:
                while name in columns:
                    name = f"stored.{name}"
                columns[name] = values
        return columns

    def _repr_html_(self) -> str:
        rows = "".join(_row(hit) for hit in self[:_MOST_SHOWN])
        shown = f"the first {_MOST_SHOWN} of " if len(self) > _MOST_SHOWN else ""
        # The classes keep MathJax from reading a `$` in a document.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            "<thead><tr><th>id</th><th>score</th><th></th></tr></thead>"
            f"<tbody>{rows}</tbody></table>"
            f"<p>{shown}{len(self)} {'hit' if len(self) == 1 else 'hits'}</p>"
        )


def _has_gaps(values: list[Any], kind: type) -> bool:
    return set(map(type, values)) == {kind, type(None)}


def _row(hit: Hit) -> str:
    label = hit.id if hit.collection is None else f"{hit.collection}: {hit.id}"
    snippets = "<br>".join(
        "".join(f"<mark>{html.escape(it)}</mark>" if mark else html.escape(it) for it, mark in each)
        for each in hit.snippets().values()
    )
    return (
        f"<tr><td>{html.escape(label)}</td><td>{hit.score:.4f}</td>"
        f'<td style="text-align: left">{snippets}</td></tr>'
    )
