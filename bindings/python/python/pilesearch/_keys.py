"""Where the key of an encrypted pile comes from."""

import os
from typing import NamedTuple, TypeAlias

from . import _native
from ._documents import Path

Key: TypeAlias = str | bytes | None
"""A passphrase, or the bytes of a key file. With None, an encrypted pile takes the variable
PILESEARCH_PASSPHRASE."""


class Access(NamedTuple):
    """A pile, with its key if it is encrypted."""

    path: str
    key: _native.Key | None


def native(key: Key) -> _native.Key | None:
    if key is None:
        return None
    if not isinstance(key, str | bytes):
        raise TypeError("a key is a passphrase or bytes; for a key file, give its `read_bytes()`")
    return _native.Key(key.encode() if isinstance(key, str) else key)


def access(pile: Path, key: Key, encrypt: bool = False) -> Access:
    """With `encrypt`, there is a key even if the pile is yet to be made."""
    path, found = os.path.abspath(pile), native(key)
    if found is None and (encrypt or _native.needs_key(path)):
        found = _native.Key.from_environment()
    if found is None and encrypt:
        raise ValueError("`encrypt` needs a key: give `key`, or set PILESEARCH_PASSPHRASE")
    return Access(path, found)
