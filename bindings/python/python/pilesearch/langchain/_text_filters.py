"""Filters as `where` text whose names are keys of the metadata.

Each comparison is rewritten for the fields that hold its key. The library parses the rest, so
`and`, `or`, `not`, brackets, `matches(...)` and `_id` are its own, and so are syntax errors.
"""

import re
from typing import Any

from . import _metadata
from ._conditions import any_of, compares, exists, is_during, is_in, negation
from ._layout import ID, Layout

_BARE = r"""[^\s()\[\],=!<>"'`]++"""
_STRING = r""""(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+'"""
_NAME = rf"`(?:\\.|[^`\\])*+`|{_BARE}"
_VALUE = rf"(?:{_STRING}|{_BARE})"
_VALUES = rf"\s*{_VALUE}(?:\s*,\s*{_VALUE})*+\s*"
_END = r"""(?=[\s()\["]|$)"""

#: A comparison, or else one token to pass over.
_TOKEN = re.compile(
    rf"""(?!not{_END})(?P<name>{_NAME})\s*(?:
        (?P<operator>==|=|!=|<>|<=|<|>=|>)\s*(?P<value>{_VALUE})
        | (?P<not>not\s+)?(?:exists{_END}|in\s*(?P<list>\({_VALUES}\)|\[{_VALUES}\]))
    ) | {_STRING} | {_NAME}""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_INTEGER = re.compile(r"[+-]?\d+", re.ASCII)
_FLOAT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def where(layout: Layout, text: str) -> str:
    """`text`, for a collection with this layout."""
    return _TOKEN.sub(lambda token: _rewritten(layout, token), text)


def _rewritten(layout: Layout, token: re.Match[str]) -> str:
    if token["name"] is None or (key := _unquoted(token["name"])) == ID:
        return token[0]
    key, operator = _spelt_as_known(layout, key), token["operator"]
    if operator in ("<", "<=", ">", ">="):
        condition = compares(layout, key, operator, _value(token["value"]))
    elif listed := token["value"] or token["list"]:
        values = [_value(it) for it in re.findall(_VALUE, listed, re.DOTALL)]
        dates = filter(None, (_metadata.date_term(it) for it in values if isinstance(it, str)))
        condition = any_of([is_in(layout, key, values), is_during(layout, key, dates)])
    else:
        condition = exists(layout, key)
    is_negated = operator in ("!=", "<>") or token["not"]
    return f" {negation(condition) if is_negated else condition} "


def _spelt_as_known(layout: Layout, key: str) -> str:
    """As in the library, a name may be in another case."""
    known = sorted(it for it, _ in layout.fields if it.lower() == key.lower())
    return known[0] if known and key not in known else key


def _value(token: str) -> Any:
    if token.lower() in ("true", "false"):
        return token.lower() == "true"
    if _INTEGER.fullmatch(token):
        return int(token)
    return float(token) if _FLOAT.fullmatch(token) else _unquoted(token)


def _unquoted(token: str) -> str:
    """A backslash escapes itself or the quote, and is otherwise itself."""
    quote = token[0]
    return re.sub(rf"\\([\\{quote}])", r"\1", token[1:-1]) if quote in "\"'`" else token
