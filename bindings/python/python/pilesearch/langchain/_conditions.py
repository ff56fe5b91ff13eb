"""Conditions on one key of the metadata, as the library's `where` text.

Each result can stand beside `and`, `or` and `not` as it is. Names and values are always quoted.
"""

import datetime
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from . import _metadata
from ._layout import ID, Layout
from ._metadata import Term

_EVERYTHING, _NOTHING = f"{ID} exists", f"not {ID} exists"


def all_of(conditions: Sequence[str]) -> str:
    return _joined(conditions, " and ") if conditions else _EVERYTHING


def any_of(conditions: Sequence[str]) -> str:
    return _joined(conditions, " or ") if conditions else _NOTHING


def negation(condition: str) -> str:
    return f"not {condition}"


def exists(layout: Layout, key: str) -> str:
    """The key has a value of any kind, or is a dict that has one."""
    names = [name for (it, _), name in layout.fields.items() if f"{it}.".startswith(f"{key}.")]
    return any_of([f"{_quoted(name, '`')} exists" for name in names])


def is_in(layout: Layout, key: str, values: Iterable[Any]) -> str:
    """The key has one of `values`, of the same type. None stands for having no value."""
    values = [_scalar(key, value) for value in values]
    terms = [_metadata.exact_term(value) for value in values if value is not None]
    absence = [negation(exists(layout, key))] if len(terms) < len(values) else []
    return any_of(_lists(layout, key, terms) + absence)


def is_during(layout: Layout, key: str, dates: Iterable[Term]) -> str:
    """The key has one of these moments, or one within one of these days."""
    return any_of(_lists(layout, key, dates))


def compares(layout: Layout, key: str, operator: str, bound: Any) -> str:
    """The key has a number or a date that is `<`, `<=`, `>` or `>=` the bound."""
    value = _scalar(key, bound.isoformat() if isinstance(bound, datetime.date) else bound)
    term = _metadata.date_term(value) if isinstance(value, str) else None
    if isinstance(value, int | float) and not isinstance(value, bool):
        term = _metadata.exact_term(value)
    if term is None:
        raise ValueError(
            f"{key!r} cannot be compared with {bound!r}: only numbers and dates such as "
            "2024-03-01 or 2024-03-01T13:30:00Z have an order"
        )
    name = layout.fields.get((key, term.kind))
    return _NOTHING if name is None else f"{_quoted(name, '`')} {operator} {_literal(term)}"


def _scalar(key: str, value: Any) -> str | int | float | bool | None:
    value = value.item() if isinstance(value, np.generic) else value
    if _metadata.is_absent(value):
        return None
    if not isinstance(value, str | int | float):
        raise TypeError(
            f"a filter on {key!r} takes a str, a number, a bool or None, not {value!r}; "
            'for any of several, use {"$in": [...]}'
        )
    if not isinstance(value, str) and not _metadata.is_comparable(value):
        raise ValueError(f"a filter on {key!r} has a number that is infinite or has over 64 bits")
    return value


def _lists(layout: Layout, key: str, terms: Iterable[Term]) -> list[str]:
    """A condition for each kind among `terms`. Without a field, no document has that kind."""
    literals: dict[str, list[str]] = {}
    for term in terms:
        if (name := layout.fields.get((key, term.kind))) is not None:
            literals.setdefault(name, []).append(_literal(term))
    return [f"{_quoted(name, '`')} in ({','.join(each)})" for name, each in literals.items()]


def _joined(conditions: Sequence[str], word: str) -> str:
    return conditions[0] if len(conditions) == 1 else f"({word.join(conditions)})"


def _literal(term: Term) -> str:
    return _quoted(term.value, '"') if isinstance(term.value, str) else json.dumps(term.value)


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote
