"""Embedded text, vector and hybrid search whose indexes live in one append-only file, the pile.

>>> import pilesearch
>>> animals = pilesearch.index("animals.pile", [{"id": "tiger", "text": "a striped cat"}])
>>> animals.search("cat")[0].id
'tiger'
"""

from ._collection import Collection, Results
from ._native import VERSION as __version__
from ._native import DamagedError, Hit, LockedError
from ._options import Dialect, Options, SearchOptions
from ._pile import State, history, index, open, repair, squash, verify

__all__ = [
    "Collection",
    "DamagedError",
    "Dialect",
    "Hit",
    "LockedError",
    "Options",
    "Results",
    "SearchOptions",
    "State",
    "__version__",
    "history",
    "index",
    "open",
    "repair",
    "squash",
    "verify",
]
