"""Queries in text, and their rows."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from . import _native, _options
from ._values import plain


class QueryStep(NamedTuple):
    """How the join bound one variable. The counts are sums over the branches of its search."""

    order: int
    """Its place in the order of the variables, from 1."""

    variable: str

    proposer: str
    """The constraint that proposed its values, as it was written."""

    branches: int
    estimated: int
    proposed: int

    confirmed: int
    """How many of the proposed values the other constraints confirmed."""


class Answer(list[dict[str, Any]]):
    """The distinct rows of a query: a list of dicts, keyed by the variables without their `?`."""

    columns: list[str]

    steps: list[QueryStep]
    """With `explain=True`, how the join bound its variables, in their order."""

    @property
    def ids(self) -> list[str]:
        """The column `id`, or else the first, as text. It is what `within=` takes of this."""
        return _options.within(self)

    def to_pandas(self) -> Any:
        """The rows as a DataFrame, which has the columns even if there is no row."""
        import pandas as pd

        return pd.DataFrame(list(self), columns=self.columns)


def answer(
    view: _native.View,
    text: str,
    params: Mapping[str, Any],
    facts: list[tuple[str, _native.View]],
    settings: tuple[float | None, bool, bool],
) -> Answer:
    given = {name.removeprefix("$"): _listed(value) for name, value in params.items()}
    encoded = json.dumps(given, default=plain, allow_nan=False)
    columns, rows, steps = _native.query(view, text, encoded, facts, settings)
    found = Answer(rows)
    found.columns, found.steps = columns, [QueryStep(**step) for step in json.loads(steps)]
    return found


def _listed(value: Any) -> Any:
    """A set, a range or a column as a list."""
    is_one = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    return value if is_one or not isinstance(value, Iterable) else list(value)
