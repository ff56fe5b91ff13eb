"""Embedded text, vector and hybrid search whose indexes live in one append-only file, the pile.

>>> import pilesearch
>>> animals = pilesearch.index("animals.pile", [{"id": "tiger", "text": "a striped cat"}])
>>> animals.search("cat")[0].id
'tiger'
"""

from ._collection import Collection, Results
from ._hits import Hits
from ._native import VERSION as __version__
from ._native import DamagedError, Hit
from ._options import Dialect, DumpOptions, FactsOptions, IndexOptions, SearchOptions
from ._pile import (
    State,
    diff,
    dump,
    export,
    facts,
    index,
    info,
    log,
    names,
    open,
    query,
    repair,
    squash,
    unset,
    verify,
)
from ._pile import set as set
from ._preference import Preference
from ._query import Answer, QueryStep
from ._search import Collections, Explanation, MergedResults
from ._transfer import Transferred, pull, push

# `set` is left out, so that `import *` does not hide the built-in one.
__all__ = [
    "Answer",
    "Collection",
    "Collections",
    "DamagedError",
    "Dialect",
    "DumpOptions",
    "Explanation",
    "FactsOptions",
    "Hit",
    "Hits",
    "IndexOptions",
    "MergedResults",
    "Preference",
    "QueryStep",
    "Results",
    "SearchOptions",
    "State",
    "Transferred",
    "__version__",
    "diff",
    "dump",
    "export",
    "facts",
    "index",
    "info",
    "log",
    "names",
    "open",
    "pull",
    "push",
    "query",
    "repair",
    "squash",
    "unset",
    "verify",
]
