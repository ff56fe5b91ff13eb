"""faiss under a filter. Usage: filtered.py faiss DATA_FOLDER INDEX_PATH

The selector, and the copy of the matches that the exact scan reads, are made outside the timing.
"""

import sys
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
