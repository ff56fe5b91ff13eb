"""What is done to a pile as a whole."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Unpack, overload

from . import _documents, _keys, _models, _native, _options
from ._collection import Collection
from ._documents import Documents, Path, Vectors
from ._keys import Key, Storage
from ._models import Embed, Source
from ._options import Dialect, DumpOptions, FactsOptions, IndexOptions, Names, PerSpace
from ._query import Answer
from ._search import Collections


@dataclass(frozen=True)
class State:
    """A state that a name has had. `open(pile, at=state.hash)` reads it."""

    hash: str
    time: datetime


def index(
    pile: Path | None,
    documents: Documents = None,
    vectors: Vectors = None,
    *,
    name: str = "main",
    vector_field: PerSpace | None = None,
    dialect: Dialect | None = None,
    incremental: bool = False,
    min_documents: int | str | None = None,
    expect: str | None = None,
    encrypt: bool = False,
    key: Key = None,
    threads: int | None = None,
    **options: Unpack[IndexOptions],
) -> Collection:
    """Builds a collection, and points `name` at it. The file is made if it is missing.

    With `None` for the pile, the collection is in memory, until you `save` it.

    `documents` are dicts, texts, a pandas or Arrow table, or a path that the command would read.
    `vectors` has a row for each; alone, each row is a document. Or `vector_field` names the field
    that holds them. If this fails or is interrupted, the pile's names are as they were.

    `embed` makes the vectors from the text instead: True, a model's name or folder, or a function
    from texts to vectors. A function needs a name in `model`, under which its vectors are kept.

    `incremental` keeps the collection's settings, and writes only the difference. `min_documents`
    is a count, or a share such as "90%" of those that the name has. `expect` is as for `set`.

    With `encrypt` or a `key`, a new pile is encrypted, and an old one must be. A key is a
    passphrase, or the bytes of a key file; the default is the variable PILESEARCH_PASSPHRASE.
    """
    # The key comes first, since it is what has temporary files encrypted.
    access = _keys.access(pile, key, encrypt)
    source = _documents.read(documents, vectors, vector_field, dialect)
    encoded = _options.encode(_models.for_build(source, dict(options)))
    least = None if min_documents is None else str(min_documents)
    update = _native.Update(access, name, expect, least, threads)
    view = update.index(source, encoded, incremental)
    return Collection(access, name, view, Source(options.get("embed"), options.get("embed_url")))


def facts(
    pile: Path | None,
    rows: Documents,
    name: str,
    *,
    dialect: Dialect | None = None,
    expect: str | None = None,
    encrypt: bool = False,
    key: Key = None,
    **options: Unpack[FactsOptions],
) -> Collection:
    """Stores a table as facts about ids, in place of any that `name` has, for `query` to join.

    `rows` and the other arguments are as for `index`, but many rows may have one id. Each other
    column becomes a relation. The facts are a collection with fields and no text.
    """
    access = _keys.access(pile, key, encrypt)
    source, encoded = _documents.read(rows, dialect=dialect), _options.encode(options, FactsOptions)
    view = _native.Update(access, name, expect, None, None).facts(source, encoded)
    return Collection(access, name, view)


@overload
def open(
    pile: Path,
    name: str = "main",
    *,
    at: str | None = None,
    verify: bool | None = None,
    key: Key = None,
    storage: Storage = None,
    embed: Embed = None,
    embed_url: str | None = None,
) -> Collection: ...
@overload
def open(
    pile: Path,
    name: list[str] | tuple[str, ...],
    *,
    verify: bool | None = None,
    key: Key = None,
    storage: Storage = None,
    embed: Embed = None,
    embed_url: str | None = None,
) -> Collections: ...
def open(
    pile: Path,
    name: str | Sequence[str] = "main",
    *,
    at: str | None = None,
    verify: bool | None = None,
    key: Key = None,
    storage: Storage = None,
    embed: Embed = None,
    embed_url: str | None = None,
) -> Collection | Collections:
    """Opens the collection with a name, or the one `at` a REF, as `set` takes.

    `pile` is a file, a folder that `push` wrote, or the http://, https:// or s3:// URL of either.
    `storage` has an object store's settings, if they are not in the variables AWS_*.

    A list of names opens several, to be searched as one. It reads only headers, and checks
    what a search reads against its hash. `verify=True` checks all of each blob that is opened, and
    `verify=False` no index of over 1 MiB. `key` is as for `index`.

    A collection's model is loaded when it is first needed, by the name that it records. `embed`
    gives its folder or its function instead, and `embed_url` its service.
    """
    access, source = _keys.access(pile, key, storage=storage), Source(embed, embed_url)
    if not isinstance(name, str):
        if at is not None:
            raise ValueError("`at` reads one collection, so it cannot go with several names")
        return Collections(
            name, source.models().attach(_native.open_several(access, list(name), verify))
        )
    view = _native.open(access, name, at, verify)
    return Collection(access, name if at is None else None, view, source)


def query(
    pile: Path,
    text: str,
    params: Mapping[str, Any] | None = None,
    *,
    facts: Names = (),
    name: str = "main",
    at: str | None = None,
    timeout: float | None = None,
    exact: bool = False,
    explain: bool = False,
    key: Key = None,
    storage: Storage = None,
) -> Answer:
    """Opens a collection, and answers as `Collection.query` does."""
    return open(pile, name, at=at, key=key, storage=storage).query(
        text, params, facts=facts, timeout=timeout, exact=exact, explain=explain
    )


def names(pile: Path, *, key: Key = None, storage: Storage = None) -> dict[str, str]:
    """Each name, with the hash that it points at."""
    return dict(_native.names(_keys.access(pile, key, storage=storage)))


def set(pile: Path, name: str, ref: str, *, expect: str | None = None, key: Key = None) -> str:
    """Points `name` at `ref`, to promote or to roll back, and returns the hash.

    A REF is a name, `NAME~N` for its state N back, a hash, or its first 8 digits or more. With
    `expect`, this raises `OSError` unless the name points at that REF, or with "none" at nothing.
    """
    return _native.Update(_keys.access(pile, key), name, expect, None, 1).set(ref)


def unset(
    pile: Path, name: str, *, expect: str | None = None, key: Key = None, storage: Storage = None
) -> str:
    """Removes a name, and returns the hash that it pointed at."""
    access = _keys.access(pile, key, storage=storage)
    if _native.is_remote(access.path):
        return _native.unset_pushed(access, name, expect)
    return _native.Update(access, name, expect, None, 1).unset()


def diff(
    pile: Path, before: str, after: str, *, key: Key = None, storage: Storage = None
) -> list[tuple[str, str]]:
    """The documents that differ between two REFs, by id, as pairs of a sign and the id.

    The sign is "+" for added, "-" for removed and "~" for changed. Changed settings are logged.
    """
    return _native.diff(_keys.access(pile, key, storage=storage), before, after)


def export(
    pile: Path,
    file: Path,
    vectors: Path | Mapping[str, Path] | None = None,
    *,
    name: str = "main",
    at: str | None = None,
    vector_field: PerSpace | None = None,
    key: Key = None,
    storage: Storage = None,
) -> None:
    """Opens a collection, and writes it out as `Collection.export` does."""
    open(pile, name, at=at, key=key, storage=storage).export(
        file, vectors, vector_field=vector_field
    )


def info(
    pile: Path,
    name: str = "main",
    *,
    at: str | None = None,
    key: Key = None,
    storage: Storage = None,
) -> dict[str, Any]:
    """Opens a collection, and describes it as `Collection.info` does."""
    return open(pile, name, at=at, key=key, storage=storage).info()


def dump(
    pile: Path, blob: str | None = None, *, key: Key = None, **flags: Unpack[DumpOptions]
) -> dict[str, Any]:
    """Looks inside a pile, or one `blob` of it, and gives what `pilesearch dump --json` prints."""
    given = {
        name: value for name, value in flags.items() if value is not None and value is not False
    }
    for name in given.keys() - DumpOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    spelt = [f"--{name}" if value is True else f"--{name}={value}" for name, value in given.items()]
    report: dict[str, Any] = json.loads(_native.dump(_keys.access(pile, key), spelt, blob))
    return report


def log(pile: Path, name: str = "main", *, key: Key = None, storage: Storage = None) -> list[State]:
    """The states that a name has had, newest first."""
    return [State(*state) for state in _native.log(_keys.access(pile, key, storage=storage), name)]


def verify(pile: Path, *, key: Key = None, storage: Storage = None) -> list[str]:
    """Checks every byte, and describes each fault. A sound pile gives an empty list."""
    return _native.verify(_keys.access(pile, key, storage=storage))


def repair(pile: Path, new_pile: Path, *, key: Key = None) -> list[tuple[str, str]]:
    """Writes a new pile from what is intact, and returns each loss with the name that had it.

    The name is empty for a loss that no name is known for. Notes go to the logger `pilesearch`.
    """
    return _native.repair(_keys.access(pile, key), os.fspath(new_pile))


def squash(
    pile: Path,
    *,
    keep: int = 0,
    purge: bool = False,
    key: Key = None,
    encrypt: bool = False,
    new_key: Key = None,
    decrypt: bool = False,
    grace: float = 3600,
    storage: Storage = None,
) -> None:
    """Shrinks the file to what its names reach, now and in `keep` earlier commits.

    `purge` first compacts each collection that stores deleted or replaced documents, so that their
    bytes leave the file.

    `encrypt` encrypts a plain pile with `key`, `new_key` changes the key, and `decrypt` removes it.

    If bytes follow the last readable commit, the old file is kept beside the new one for `repair`,
    and the logger `pilesearch` says where.

    In a pushed pile, a file is deleted once a squash has found it unused `grace` seconds ago.
    """
    if _native.is_remote(_keys.place(pile)):
        if purge or encrypt or decrypt or new_key is not None:
            raise ValueError(
                "a pushed pile takes only `keep` and `grace`; change its source, and push that"
            )
        return _native.squash_packs(_keys.access(pile, key, storage=storage), keep, grace)
    if purge and keep:
        raise ValueError("purge cannot keep earlier commits, since they hold the deleted documents")
    if decrypt and (encrypt or new_key is not None):
        raise ValueError("`decrypt` cannot go with `encrypt` or `new_key`")
    old = _keys.access(pile, key, encrypt and new_key is None)
    new = None if decrypt else _keys.native(new_key) or old.key
    if encrypt and not _native.needs_key(old.path):
        old = old._replace(key=None)
    _native.squash(old, keep, purge, new)
