"""faiss under a filter. Usage: filtered.py faiss DATA_FOLDER INDEX_PATH

Selectors are made outside the timing. A beam of 0 asks for an exact scan of the matches where they
lie, and -1 for one of a copy that holds only them, made outside the timing too.
"""

import sys
from functools import partial
from pathlib import Path

import faiss
import numpy as np
from vectors import open_engine
from worker import serve, timed


def main(data: Path, path: Path) -> None:
    graph = open_engine("faiss", data, path).index
    queries = np.load(data / "queries.npy").astype(np.float32)
    corpus = np.load(data / "corpus.npy")

    def answer(k: int, beam: int, count: int, rows: list[int]) -> tuple[float, list[list[int]]]:
        matches = np.array(rows)
        if beam == 0:
            listed = faiss.SearchParameters(sel=faiss.IDSelectorArray(matches))
            scan = partial(faiss.downcast_index(graph.storage).search, k=k, params=listed)
            seconds, found = timed(lambda: scan(queries[:count])[1])
            return seconds, found.tolist()
        if beam < 0:
            flat = faiss.IndexFlatIP(corpus.shape[1])
            flat.add(corpus[matches].astype(np.float32))
            seconds, found = timed(lambda: [flat.search(q[None], k)[1][0] for q in queries[:count]])
            return seconds, [matches[places[places >= 0]].tolist() for places in found]
        bits = np.packbits(np.isin(np.arange(len(corpus)), matches), bitorder="little")
        selector = faiss.IDSelectorBitmap(bits)
        settings = faiss.SearchParametersHNSW(sel=selector, efSearch=beam)
        seconds, found = timed(lambda: graph.search(queries[:count], k, params=settings)[1])
        return seconds, found.tolist()

    serve(answer)


if __name__ == "__main__":
    main(Path(sys.argv[2]), Path(sys.argv[3]))
