"""Embedding beside ONNX Runtime, and the quality of searches by meaning.

Usage: embed.py COMMAND DATA WORK [speed | quality]. COMMAND is a release build of pilesearch.
"""

import json
import math
import random
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer, Truncation

ROUNDS = 3
FIELDS = ["--text", "title", "--text", "text"]
COMMAND, DATA, WORK = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])


def pilesearch(*arguments: Any) -> str:
    words = [COMMAND, *map(str, arguments), "--threads", "2"]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Onnx:
    """all-MiniLM-L6-v2 in f32 on two threads: within each batch, or each with its own batches."""

    def __init__(self, workers: int) -> None:
        path = hf_hub_download("sentence-transformers/all-MiniLM-L6-v2", "tokenizer.json")
        tokeniser = Tokenizer.from_file(path)
        tokeniser.padding = None
        tokeniser.truncation = Truncation(max_length=256)
        self.tokeniser = tokeniser.compile()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 2 // workers
        model = hf_hub_download("Xenova/all-MiniLM-L6-v2", "onnx/model.onnx")
        self.session = onnxruntime.InferenceSession(model, options)
        self.pool = ThreadPoolExecutor(workers)

    def embed(self, texts: list[str], size: int) -> list[Any]:
        rows = sorted((it.ids for it in self.tokeniser.encode_batch(texts)), key=len)
        batches = [rows[start : start + size] for start in range(0, len(rows), size)]
        return list(self.pool.map(self.embed_batch, batches))

    def embed_batch(self, rows: list[list[int]]) -> Any:
        ids = np.array([row + [0] * (len(rows[-1]) - len(row)) for row in rows])
        mask = np.sign(ids)
        inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
        sums = np.einsum("btd,bt->bd", self.session.run(None, inputs)[0], mask.astype(np.float32))
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)


def speed() -> None:
    """We are timed from the start of the process to the commit; the peer only while it embeds."""
    print(
        "| Texts | Ours a second | ONNX Runtime | Its best setting | Ratio |\n|---|--:|--:|---|--:|"
    )
    peers, pile, sample = [Onnx(1), Onnx(2)], WORK / "speed.pile", WORK / "sample.jsonl"

    def index() -> None:
        pile.unlink(missing_ok=True)
        pilesearch("index", pile, sample, *FIELDS, "--embed")

    for name, count, sizes in [("wordnet", 4000, [8, 32]), ("scifact", 250, [1, 4])]:
        lines = (DATA / name / "corpus.jsonl").read_text().splitlines()
        lines = random.Random(1).sample(lines, count)
        sample.write_text("\n".join(lines))
        texts = [f"{row['title']}\n{row['text']}" for row in map(json.loads, lines)]
        settings = {
            f"{workers} at once, batches of {size}": partial(peer.embed, size=size)
            for workers, peer in enumerate(peers, 1)
            for size in sizes
        }
        best = min(settings, key=lambda it: seconds(partial(settings[it], texts[: count // 3])))
        times = [(seconds(index), seconds(partial(settings[best], texts))) for _ in range(ROUNDS)]
        ours, theirs = (count / min(column) for column in zip(*times, strict=True))
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {best} | {ours / theirs:.2f}x |", flush=True)


def ndcg(run: str) -> float:
    grades: dict[str, dict[str, float]] = defaultdict(dict)
    for line in (DATA / "scifact/qrels.tsv").read_text().splitlines()[1:]:
        query, document, grade = line.split("\t")
        grades[query][document] = float(grade)
    found: dict[str, list[float]] = defaultdict(list)
    for query, _, document, *_ in map(str.split, run.splitlines()):
        found[query].append(grades.get(query, {}).get(document, 0))

    def gain(ranked: list[float]) -> float:
        return sum(grade / math.log2(rank) for rank, grade in enumerate(ranked[:10], 2))

    ideal = {query: gain(sorted(it.values(), reverse=True)) for query, it in grades.items()}
    return statistics.mean(gain(found[query]) / best for query, best in ideal.items())


def quality() -> None:
    """The pile is kept, so a second run embeds nothing."""
    print("\n| Index | Search | nDCG@10 | From a new process, s |\n|---|---|--:|--:|")
    pile, scifact = WORK / "meaning.pile", DATA / "scifact"
    modes = [["--mode", mode] for mode in ["text", "vector", "hybrid"]]
    for flags, searches in [
        (["--embed"], [*modes, ["--rerank"]]),
        (["--embed", "--chunk"], modes[1:]),
    ]:
        pilesearch("index", pile, scifact / "corpus.jsonl", *FIELDS, "--language", "en", *flags)
        for search in searches:
            queries = ["--queries", scifact / "queries.jsonl", "--format", "trec"]
            figure = ndcg(pilesearch("search", pile, *queries, *search))
            one = partial(pilesearch, "search", pile, "vitamin D and bone fractures", *search)
            wait = statistics.median(seconds(one) for _ in range(5))
            print(
                f"| {' '.join(flags)} | {' '.join(search)} | {figure:.4f} | {wait:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[4:] or ["speed", "quality"]:
        {"speed": speed, "quality": quality}[part]()
