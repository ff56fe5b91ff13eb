"""What it takes to open a pile: its key, and the settings of its store."""

import os
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from . import _native
from ._documents import Path

Key: TypeAlias = str | bytes | None
"""A passphrase, or the bytes of a key file. With None, an encrypted pile takes the variable
PILESEARCH_PASSPHRASE."""

Storage: TypeAlias = Mapping[str, str | None] | None
"""Settings of an object store, in place of the variables AWS_*: `endpoint`, `region`,
`access_key_id`, `secret_access_key`, `session_token`."""


class Access(NamedTuple):
    """A pile's place, with its key if it is encrypted."""

    path: str
    key: _native.Key | None
    storage: dict[str, str] | None = None
    memory: _native.Memory | None = None

    def __repr__(self) -> str:
        """Leaves out the credentials, also those in a URL."""
        if self.memory is not None:
            return "memory"
        return repr(
            re.sub(r"(?<=://)[^/]*@|\?.*", "", self.path) if is_url(self.path) else self.path
        )


def is_url(place: str) -> bool:
    return re.match(r"[A-Za-z0-9]{2,}://", place) is not None


def place(pile: Path) -> str:
    """A URL as it is, and a path made absolute. A folder keeps its slash."""
    text = os.fsdecode(pile)
    if is_url(text):
        return text
    return os.path.abspath(text) + (os.sep if text.endswith(("/", os.sep)) else "")


def native(key: Key) -> _native.Key | None:
    if key is None:
        return None
    if not isinstance(key, str | bytes):
        raise TypeError("a key is a passphrase or bytes; for a key file, give its `read_bytes()`")
    return _native.Key(key.encode() if isinstance(key, str) else key)


def access(pile: Path | None, key: Key, encrypt: bool = False, storage: Storage = None) -> Access:
    """With `encrypt`, there is a key even if the pile is yet to be made. `None` is in memory."""
    path, found = "" if pile is None else place(pile), native(key)
    if found is None and (encrypt or _native.needs_key(path)):
        found = _native.Key.from_environment()
    if found is None and encrypt:
        raise ValueError("`encrypt` needs a key: give `key`, or set PILESEARCH_PASSPHRASE")
    return Access(
        path,
        found,
        {name: str(value) for name, value in (storage or {}).items() if value is not None},
        _native.Memory(b"") if pile is None else None,
    )
