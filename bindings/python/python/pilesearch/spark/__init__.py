"""Builds and searches sharded collections on Apache Spark. It needs `pilesearch[spark]`.

The pile must be on a path that the driver and all executors share.
"""

from ._build import Build, index
from ._search import search

__all__ = ["Build", "index", "search"]
