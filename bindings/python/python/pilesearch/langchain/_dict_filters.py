"""Filters as the dicts that LangChain's stores have from MongoDB."""

from collections.abc import Iterable, Mapping
from typing import Any

from ._conditions import all_of, any_of, compares, exists, is_in, negation
from ._layout import Layout

_ORDERS = {"$lt": "<", "$lte": "<=", "$gt": ">", "$gte": ">="}
_OPERATORS = "$eq, $ne, $lt, $lte, $gt, $gte, $between, $in, $nin, $all, $exists and $not"


def where(layout: Layout, filter: Any) -> str:
    """The `where` text that passes what all entries of `filter` pass."""
    if not isinstance(filter, Mapping):
        raise TypeError(f"expected a dict of conditions, but found {filter!r}")
    return all_of([_entry(layout, key, value) for key, value in filter.items()])


def _entry(layout: Layout, key: Any, value: Any) -> str:
    if not isinstance(key, str):
        raise TypeError(f"a filter's keys are strings, not {key!r}")
    if not key.startswith("$"):
        return _condition(layout, key, value)
    if key not in ("$and", "$or", "$nor", "$not"):
        raise ValueError(f"expected a key, $and, $or, $nor or $not, but found {key}")
    # Stores differ on whether $not takes one filter or a list of them.
    filters = [value] if key == "$not" and isinstance(value, Mapping) else _listed(key, value)
    parts = [where(layout, it) for it in filters]
    if key == "$and":
        return all_of(parts)
    return any_of(parts) if key == "$or" else negation(any_of(parts))


def _condition(layout: Layout, key: str, value: Any) -> str:
    """`value` is one to equal, or a dict of operators and of keys that are nested in `key`."""
    if not isinstance(value, Mapping):
        return is_in(layout, key, [value])
    if not value:
        raise ValueError(f"the filter on {key!r} is empty")
    return all_of([_operation(layout, key, str(name), it) for name, it in value.items()])


def _operation(layout: Layout, key: str, operator: str, operand: Any) -> str:
    match operator:
        case "$eq":
            return is_in(layout, key, [operand])
        case "$ne":
            return negation(is_in(layout, key, [operand]))
        case "$in":
            return is_in(layout, key, _listed(operator, operand))
        case "$nin":
            return negation(is_in(layout, key, _listed(operator, operand)))
        case "$all":
            return all_of([is_in(layout, key, [it]) for it in _listed(operator, operand)])
        case "$lt" | "$lte" | "$gt" | "$gte":
            return compares(layout, key, _ORDERS[operator], operand)
        case "$between":
            if len(ends := _listed(operator, operand)) != 2:
                raise ValueError(f"$between takes the least and the greatest, not {operand!r}")
            return _condition(layout, key, {"$gte": ends[0], "$lte": ends[1]})
        case "$exists":
            if not isinstance(operand, bool):
                raise TypeError(f"$exists takes True or False, not {operand!r}")
            return exists(layout, key) if operand else negation(exists(layout, key))
        case "$not":
            return negation(_condition(layout, key, operand))
        case _ if operator.startswith("$"):
            raise ValueError(f"{operator} is not an operator; there are {_OPERATORS}")
    return _condition(layout, f"{key}.{operator}", operand)


def _listed(operator: str, operand: Any) -> list[Any]:
    if isinstance(operand, str | bytes | Mapping) or not isinstance(operand, Iterable):
        raise TypeError(f"{operator} takes a list, not {operand!r}")
    return list(operand)
