"""Our own Python package, on one thread. Usage: binding.py DATA_FOLDER PILE"""

import json
import sys
from pathlib import Path

import numpy as np
import pilesearch
from worker import serve, timed


def main(data: Path, pile: Path) -> None:
    collection = pilesearch.open(pile)
    texts = [json.loads(line)["text"] for line in (data / "queries.jsonl").open()]
    vectors = np.load(data / "queries.npy").astype(np.float32)

    def answer(kind: str, way: str, beam: int) -> tuple[float, list[list[int]]]:
        queries = texts if kind == "text" else vectors
        options: pilesearch.SearchOptions = {} if kind == "text" else {"ef": beam}
        if way == "batch":
            seconds, results = timed(lambda: collection.search_batch(queries, threads=1, **options))
            return seconds, [[int(id) for id in row if id is not None] for row in results.ids]
        # As on the native side, the queries are apart before the timing.
        each = list(queries)
        seconds, hits = timed(lambda: [collection.search(query, **options) for query in each])
        return seconds, [[int(hit.id) for hit in row] for row in hits]

    serve(answer)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
