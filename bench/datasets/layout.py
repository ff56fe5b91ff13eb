"""The files of a data set's folder."""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = dict[str, Any]
Judgement = tuple[str, str, int]  # Query id, document id, grade.
Floats = NDArray[np.float32]
Embed = Callable[[Sequence[str]], Floats]  # One row for each text, of any non-zero length.

CHUNK_ROWS = 8192


@dataclass(frozen=True)
class Dataset:
    """A set's content. An empty part gets no file."""

    queries: Sequence[Record]
    corpus: Sequence[Record] = ()
    qrels: Sequence[Judgement] = ()
    licence: str = ""
    # What to embed for each query, where that is not its text.
    query_inputs: Sequence[str] = ()
    # What goes between a document's title and its text when they are embedded.
    title_separator: str = " "

    def write_text(self, folder: Path) -> None:
        for name, records in (("corpus", self.corpus), ("queries", self.queries)):
            if records:
                with (folder / f"{name}.jsonl").open("w", encoding="utf-8") as file:
                    file.writelines(json.dumps(r, ensure_ascii=False) + "\n" for r in records)
        if self.qrels:
            rows = [("query-id", "corpus-id", "score"), *self.qrels]
            table = "".join(f"{query}\t{document}\t{grade}\n" for query, document, grade in rows)
            (folder / "qrels.tsv").write_text(table, encoding="utf-8")
        if self.licence:
            (folder / "LICENSE").write_text(self.licence, encoding="utf-8")

    def write_vectors(self, folder: Path, embed: Embed) -> None:
        queries = self.query_inputs or [query["text"] for query in self.queries]
        _write_unit_rows(folder / "queries.npy", queries, embed)
        _write_unit_rows(folder / "corpus.npy", [self._full_text(d) for d in self.corpus], embed)

    def _full_text(self, document: Record) -> str:
        return self.title_separator.join(filter(None, (document.get("title"), document["text"])))


def _write_unit_rows(path: Path, texts: Sequence[str], embed: Embed) -> None:
    chunks = []
    for start in range(0, len(texts), CHUNK_ROWS):
        rows = embed(texts[start : start + CHUNK_ROWS])
        chunks.append((rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype("<f2"))
        print(f"\r{path.name}: {start + len(rows):,} of {len(texts):,}", end="", file=sys.stderr)
    print(file=sys.stderr)
    np.save(path, np.concatenate(chunks))
