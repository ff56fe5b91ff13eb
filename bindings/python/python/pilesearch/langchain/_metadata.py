"""Which metadata a store takes, and the values in it that filters test."""

import datetime
import hashlib
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

#: The library's limit on a tag, in bytes.
_LONGEST_TAG = 255

_DEEPEST = 64
_DIGEST = "sha256#"
_SURROGATE = re.compile("[\ud800-\udfff]")
_ISO_DATE = re.compile(
    r"[1-9]\d{3}-\d\d-\d\d(?P<time>[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?", re.ASCII
)


class Term(NamedTuple):
    """A value as it is indexed, with the kind of field that holds it."""

    kind: str
    value: str | int | float | bool


def check(value: Any, place: str = "metadata", depth: int = 0) -> None:
    """Raises unless `value` would come back from JSON as it is, and can be compared exactly."""
    if depth > _DEEPEST:
        raise ValueError(f"metadata is nested over {_DEEPEST} levels deep, or contains itself")
    if type(value) is dict:
        for key, item in value.items():
            if type(key) is not str or not is_unicode(key):
                raise TypeError(f"{place} has the key {key!r}, but a key must be valid text")
            check(item, f"{place}[{key!r}]", depth + 1)
    elif type(value) is list:
        for number, item in enumerate(value):
            check(item, f"{place}[{number}]", depth + 1)
    elif type(value) in (int, float):
        if not is_comparable(value) and not is_absent(value):
            raise ValueError(f"{place} is infinite or has over 64 bits; store it as a str")
    elif value is not None and type(value) not in (str, bool):
        raise TypeError(
            f"{place} is of type {type(value).__name__}, which would not come back as such; "
            "use str, int, float, bool, None, list or dict"
        )


def is_unicode(text: str) -> bool:
    """The library would replace half of a surrogate pair."""
    return not _SURROGATE.search(text)


def is_comparable(number: int | float) -> bool:
    """Whether a number field can hold it exactly."""
    return -(2**63) <= number < 2**64 if isinstance(number, int) else math.isfinite(number)


def is_absent(value: Any) -> bool:
    """NaN is how pandas writes None."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def terms(metadata: dict[str, Any]) -> Iterator[tuple[str, Term]]:
    """Each value with its dotted key. Lists are flattened, and a date is also a tag."""
    for key, value in metadata.items():
        yield from _terms(key, value)


def _terms(key: str, value: Any) -> Iterator[tuple[str, Term]]:
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _terms(f"{key}.{inner}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _terms(key, item)
    elif not is_absent(value):
        if isinstance(value, str) and (date := date_term(value)):
            yield key, date
        yield key, exact_term(value)


def exact_term(value: str | int | float | bool) -> Term:
    """The term that only this value has. A text that no tag can hold is known by its hash."""
    if isinstance(value, bool):
        return Term("bool", value)
    if not isinstance(value, str):
        return Term("number", value)
    # The library composes tags, so hashed texts are composed too.
    text = unicodedata.normalize("NFC", value)
    data = text.encode(errors="surrogatepass")
    is_tag = len(data) <= _LONGEST_TAG and text.strip() and is_unicode(text)
    if is_tag and not text.startswith(_DIGEST):
        return Term("tag", text)
    return Term("tag", _DIGEST + hashlib.sha256(data).hexdigest())


def date_term(text: str) -> Term | None:
    """The day or the moment that `text` spells in ISO 8601, if any. No zone means UTC."""
    if not (match := _ISO_DATE.fullmatch(text)):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).astimezone(datetime.UTC)
    except (ValueError, OverflowError):
        return None
    # The library's dates start in the year 1000.
    return (
        Term("date", moment.isoformat() if match["time"] else text) if moment.year > 999 else None
    )
