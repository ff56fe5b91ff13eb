"""The web queries of search-benchmark-game, in its `+required` and `"phrase"` syntax."""

import json
from pathlib import Path

from fetch import download
from layout import Dataset

URL = "https://raw.githubusercontent.com/quickwit-oss/search-benchmark-game/master/queries.txt"
KINDS = {"union": "or", "intersection": "and", "phrase": "phrase"}


def read(scratch: Path) -> Dataset:
    """Keeps the queries of one plain kind. An id is the upstream line number, from 0."""
    entries = map(json.loads, download(URL, scratch).read_bytes().strip().splitlines())
    return Dataset(
        queries=[
            {"_id": f"q{line}", "text": entry["query"], "kind": KINDS[entry["tags"][0]]}
            for line, entry in enumerate(entries)
            if entry["tags"][0] in KINDS
        ]
    )
