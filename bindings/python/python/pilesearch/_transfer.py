"""Push and pull."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import _keys, _native
from ._documents import Path
from ._keys import Key, Storage


@dataclass(frozen=True)
class Transferred:
    """What a push or a pull did."""

    names: dict[str, str]
    """Each name, with the hash that it now points at on both sides."""
    blobs: int
    """How many the destination lacked."""
    bytes: int


def push(
    pile: Path,
    to: Path,
    name: str | Sequence[str] = (),
    *,
    expect: str | None = None,
    resend: bool = False,
    encrypt: bool = False,
    key: Key = None,
    storage: Storage = None,
) -> Transferred:
    """Copies a name, several, or by default all, with the blobs that the other side lacks.

    `to` is a pile, a folder (a string that ends in "/") that any static host can serve, or
    "s3://bucket/prefix/". Its names move last and together, so if this fails they are as they were,
    and another try takes up the work. `expect` is as for `set`, and is read on the other side.
    `resend` also sends the blobs that it has, which mends any that are damaged there.

    What is encrypted stays so, with the same key. With `encrypt` or a `key`, the destination is
    encrypted even if the source is plain.
    """
    source = _keys.Access(_keys.place(pile), None)
    names = [name] if isinstance(name, str) else list(name)
    return Transferred(
        *_native.push(source, _keys.access(to, key, encrypt, storage), names, expect, resend)
    )


def pull(
    source: Path,
    pile: Path,
    name: str | Sequence[str] = (),
    *,
    expect: str | None = None,
    resend: bool = False,
    encrypt: bool = False,
    key: Key = None,
    storage: Storage = None,
) -> Transferred:
    """Like `push`, from anything that `open` takes."""
    return push(
        source, pile, name, expect=expect, resend=resend, encrypt=encrypt, key=key, storage=storage
    )
