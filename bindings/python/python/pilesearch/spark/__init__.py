"""Builds and searches sharded collections on Apache Spark. It needs `pilesearch[spark]`.

The pile is `s3://bucket/prefix/`, or a folder or a file on a path that the driver and all executors
share. With Spark Connect, the driver is the client.
"""

from ._build import Build, index
from ._search import search

__all__ = ["Build", "index", "search"]
