"""Vector search peers. Usage: vectors.py ENGINE DATA_FOLDER INDEX_PATH

Each builds on two threads and searches on one, in a single call for all queries so that Python's
overhead does not count. The vectors have unit length, so each engine gets its cheapest metric.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from worker import build_once, serve, timed

M = 16
CONSTRUCTION_BEAM = 200
THREADS = 2


class Hnswlib:
    def __init__(self, dimension: int) -> None:
        import hnswlib

        self.index = hnswlib.Index("ip", dimension)

    def build(self, vectors: np.ndarray) -> None:
        self.index.init_index(len(vectors), M=M, ef_construction=CONSTRUCTION_BEAM)
        self.index.add_items(vectors, num_threads=THREADS)

    def save(self, path: str) -> None:
        self.index.save_index(path)

    def load(self, path: str) -> None:
        self.index.load_index(path)

    def search(self, queries: np.ndarray, k: int, beam: int) -> Any:
        self.index.set_ef(beam)
        return self.index.knn_query(queries, k, num_threads=1)[0]


class Faiss:
    def __init__(self, description: str, dimension: int) -> None:
        import faiss

        self.faiss = faiss
        self.index = faiss.index_factory(dimension, description, faiss.METRIC_INNER_PRODUCT)
        self.is_graph = hasattr(self.index, "hnsw")

    def build(self, vectors: np.ndarray) -> None:
        self.faiss.omp_set_num_threads(THREADS)
        if self.is_graph:
            self.index.hnsw.efConstruction = CONSTRUCTION_BEAM
        self.index.add(vectors)

    def save(self, path: str) -> None:
        self.faiss.write_index(self.index, path)

    def load(self, path: str) -> None:
        self.index = self.faiss.read_index(path)
        self.faiss.omp_set_num_threads(1)

    def search(self, queries: np.ndarray, k: int, beam: int) -> Any:
        if not self.is_graph:
            return np.concatenate([self.index.search(query[None], k)[1] for query in queries])
        self.index.hnsw.efSearch = beam
        return self.index.search(queries, k)[1]


class Usearch:
    def __init__(self, dimension: int) -> None:
        from usearch.index import Index

        self.index = Index(
            ndim=dimension,
            metric="ip",
            dtype="f16",
            connectivity=M,
            expansion_add=CONSTRUCTION_BEAM,
        )

    def build(self, vectors: np.ndarray) -> None:
        self.index.add(np.arange(len(vectors)), vectors, threads=THREADS)

    def save(self, path: str) -> None:
        self.index.save(path)

    def load(self, path: str) -> None:
        self.index.load(path)

    def search(self, queries: np.ndarray, k: int, beam: int) -> Any:
        self.index.expansion_search = beam
        return self.index.search(queries, k, threads=1).keys


class Rabitq:
    def __init__(self, kind: str, dimension: int, **settings: int) -> None:
        import rabitqlib

        self.kind = getattr(rabitqlib, kind)
        self.index = self.kind(dimension, ef_construction=CONSTRUCTION_BEAM, seed=1, **settings)

    def build(self, vectors: np.ndarray) -> None:
        self.index.add(vectors, num_threads=THREADS)

    def save(self, path: str) -> None:
        self.index.save(path)

    def load(self, path: str) -> None:
        self.index = self.kind.load(path)

    def search(self, queries: np.ndarray, k: int, beam: int) -> Any:
        return self.index.search(queries, k, beam, num_threads=1)[0]


ENGINES: dict[str, Callable[[int], Any]] = {
    "hnswlib": Hnswlib,
    "faiss": partial(Faiss, f"HNSW{M}"),
    "faiss-flat": partial(Faiss, "Flat"),
    "usearch": Usearch,
    "rabitq-hnsw": partial(Rabitq, "HnswIndex", nbits=9, M=M),
    "symphonyqg": partial(Rabitq, "SymqgIndex", max_degree=2 * M),
}


def open_engine(name: str, data: Path, path: Path) -> Any:
    """Builds the index unless it is there, reports the build, and loads it."""
    new_engine = partial(ENGINES[name], np.load(data / "queries.npy").shape[1])

    def build() -> float:
        vectors = np.load(data / "corpus.npy").astype(np.float32)
        engine = new_engine()
        seconds, _ = timed(lambda: engine.build(vectors))
        engine.save(str(path))
        return seconds

    build_once(path, build)
    engine = new_engine()
    engine.load(str(path))
    return engine


def main(name: str, data: Path, path: Path) -> None:
    engine = open_engine(name, data, path)
    queries = np.load(data / "queries.npy").astype(np.float32)

    def answer(k: int, beam: int, count: int) -> tuple[float, list[list[int]]]:
        seconds, rows = timed(lambda: engine.search(queries[:count], k, beam))
        return seconds, rows.astype(np.int64).tolist()

    serve(answer)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
