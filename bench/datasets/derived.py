"""Sets that are larger or wider than any public one, made from those by seeded arithmetic."""

import json
import shutil
from pathlib import Path

import numpy as np

from layout import Floats

PASSAGE_COPIES = 10
VECTOR_COPIES = 5

# The share of a new passage, or of its vector, that comes from the first of its two sources.
OWN_SHARE = 0.75

WIDE_ROWS = 50_000
WIDE_DIMENSION = 1_536
CHUNK_ROWS = 100_000


def passages_large(source: Path, folder: Path) -> None:
    """The passages, and then copies of each whose end comes from another, chosen at random."""
    rng = np.random.default_rng(1)
    with (source / "corpus.jsonl").open(encoding="utf-8") as file:
        texts = [json.loads(line)["text"] for line in file]
    cuts = [text.find(" ", int(len(text) * OWN_SHARE)) % (len(text) + 1) for text in texts]
    heads = [json.dumps(text[:cut])[:-1] for text, cut in zip(texts, cuts, strict=True)]
    tails = [json.dumps(text[cut:])[1:] for text, cut in zip(texts, cuts, strict=True)]
    count = len(texts)
    partners = [np.arange(count), *(rng.permutation(count) for _ in range(PASSAGE_COPIES - 1))]
    with (folder / "corpus.jsonl").open("w", encoding="utf-8") as file:
        for copy, others in enumerate(partners):
            file.writelines(
                f'{{"_id": "{copy * count + row}", "text": {heads[row]}{tails[other]}}}\n'
                for row, other in enumerate(others.tolist())
            )

    # The model's vector is a mean over words, so it mixes as the text does.
    vectors = np.load(source / "corpus.npy")
    shape = (VECTOR_COPIES * count, vectors.shape[1])
    mixed = np.lib.format.open_memmap(folder / "corpus.npy", "w+", "<f2", shape)
    wide = vectors.astype(np.float32)
    for copy, others in enumerate(partners[:VECTOR_COPIES]):
        for start in range(0, count, CHUNK_ROWS):
            rows = np.arange(start, min(count, start + CHUNK_ROWS))
            blend = OWN_SHARE * wide[rows] + (1 - OWN_SHARE) * wide[others[rows]]
            mixed[copy * count + rows] = _unit(blend)
    mixed.flush()
    for name in ("queries.jsonl", "queries.npy"):
        shutil.copyfile(source / name, folder / name)


def wordnet_wide(source: Path, folder: Path) -> None:
    """A sample of WordNet's vectors, put through a random layer with tanh to fill more dimensions."""
    rng = np.random.default_rng(1)
    corpus, queries = (np.load(source / f"{name}.npy") for name in ("corpus", "queries"))
    layer = 2 * rng.standard_normal((corpus.shape[1], WIDE_DIMENSION), np.float32)
    sample = corpus[rng.permutation(len(corpus))[:WIDE_ROWS]]
    for name, rows in (("corpus", sample), ("queries", queries)):
        np.save(folder / name, _unit(np.tanh(rows.astype(np.float32) @ layer)).astype("<f2"))


def _unit(rows: Floats) -> Floats:
    unit: Floats = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return unit
