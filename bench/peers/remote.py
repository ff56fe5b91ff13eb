"""Searches with nothing cached, on a store that adds 50 ms to each request, beside the peers.

Usage: remote.py COMMAND DATA WORK [wordnet|passages]... [--alone]
"""

import html
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

WASM = Path(__file__).parents[2] / "bindings/wasm"

QUERIES, K, DELAY = 20, 10, 50

#: Gives the ids of the hits for the query with this number, and the seconds that it took.
Search = Callable[[int], tuple[list[str], float]]


class Bench:
    def __init__(self, command: str, data: Path, work: Path, url: str) -> None:
        self.command, self.data, self.url, self.name = command, data, url, data.name
        self.site, self.scratch = work / "bucket", Path(tempfile.mkdtemp(dir=work))
        self.documents = [json.loads(it) for it in (data / "corpus.jsonl").open()]
        texts = [json.loads(it)["text"] for it in (data / "queries.jsonl").open()]
        self.texts = [two_words(it) for it in texts[:QUERIES]]
        self.corpus = np.load(data / "corpus.npy").astype(np.float32)
        self.vectors = np.load(data / "queries.npy")[:QUERIES].astype(np.float32)
        self.rows = {it["_id"]: row for row, it in enumerate(self.documents)}
        self.storage = {"endpoint": url, "access_key_id": "bench", "secret_access_key": "bench"}
        self.storage |= {"region": "us-east-1", "allow_http": "true"}

    def run(self, *words: Any, cache: bool = False) -> str:
        settings = {f"AWS_{name.upper()}": value for name, value in self.storage.items()}
        settings |= {"PILESEARCH_CACHE": str(self.scratch / "cache")}
        settings |= {"PILESEARCH_CACHE_MB": "1000" if cache else "0", "PATH": os.environ["PATH"]}
        words = (self.command, *map(str, words))
        return subprocess.run(
            words, env=settings, check=True, stdout=subprocess.PIPE
        ).stdout.decode()

    def ours(self, place: str, kind: str, *flags: str, cache: bool = False) -> Search:
        def search(query: int) -> tuple[list[str], float]:
            np.save(self.scratch / "q.npy", self.vectors[query : query + 1])
            words = [self.texts[query]] if kind != "vector" else []
            words += [f"--vector={self.scratch / 'q.npy'}"] if kind != "text" else []
            start = time.perf_counter()
            out = self.run("search", place, *words, *flags, "--format=json", cache=cache)
            return [json.loads(it)["id"] for it in out.splitlines()], time.perf_counter() - start

        return search

    def build_lance(self) -> None:
        import lancedb
        import pyarrow as pa
        from lancedb.index import FTS, IvfRq

        columns = {"id": [it["_id"] for it in self.documents]}
        columns["text"] = [f"{it.get('title', '')} {it['text']}" for it in self.documents]
        halves = pa.array(self.corpus.astype(np.float16).ravel())
        columns["vector"] = pa.FixedSizeListArray.from_arrays(halves, self.corpus.shape[1])
        table = lancedb.connect(self.site).create_table(self.name, pa.table(columns))
        table.create_index("text", config=FTS(stem=False, remove_stop_words=False))
        clusters = int(len(self.corpus) ** 0.5)
        table.create_index("vector", config=IvfRq(distance_type="cosine", num_partitions=clusters))

    def lance(self, kind: str, probes: int = 0) -> Search:
        import lancedb

        def search(query: int) -> tuple[list[str], float]:
            start = time.perf_counter()
            store = lancedb.connect("s3://bucket", storage_options=self.storage)
            table = store.open_table(self.name)
            if kind == "text":
                found = table.search(self.texts[query], query_type="fts").select(
                    ["id", "text", "_score"]
                )
            else:
                found = table.search(self.vectors[query]).select(["id", "text", "_distance"])
                found = found.distance_type("cosine").nprobes(probes).refine_factor(4)
            return [it["id"] for it in found.limit(K).to_list()], time.perf_counter() - start

        return search

    def build_pagefind(self) -> None:
        pages = self.scratch / "pages"
        pages.mkdir()
        for it in self.documents:
            text = html.escape(f"{it['title']} {it['text']}")
            (pages / f"{it['_id']}.html").write_text(f'<html lang="en"><body>{text}</body></html>')
        flags = ["--site", str(pages), "--output-path", str(self.site / "pagefind"), "--silent"]
        subprocess.run([sys.executable, "-m", "pagefind", *flags], check=True)

    def in_a_browser(self) -> None:
        if not (self.site / "pagefind").exists():
            self.build_pagefind()
        shutil.copytree(WASM / "dist", self.site / "pilesearch", dirs_exist_ok=True)
        (self.site / "empty.html").write_text('<html lang="en"><link rel="icon" href="data:,">')
        # Pagefind demands every word, so each query is one word that has ten hits.
        counts = Counter(word for it in self.documents for word in set(it["text"].split()))
        words = [it for text in self.texts for it in text.split() if counts[it] >= K]
        subprocess.run(["node", WASM / "bench/pagefind.js", self.url, *words], check=True)

    def push_one(self) -> None:
        """The bytes that a push of one more document writes, and those that its pull fetches."""
        pile, copy, folder = self.scratch / "pile", self.scratch / "copy", self.scratch / "pushed"
        shutil.copy(self.site / f"{self.name}.pile", pile)
        self.run("push", pile, f"{folder}/")
        self.run("push", pile, copy)
        (self.scratch / "one.jsonl").write_text(json.dumps({**self.documents[0], "_id": "new"}))
        np.save(self.scratch / "one.npy", self.vectors[:1])
        self.run("add", pile, self.scratch / "one.jsonl", f"--vectors={self.scratch / 'one.npy'}")
        before = set(folder.rglob("*")) - {folder / "head"}
        self.run("push", pile, f"{folder}/")
        written = sum(it.stat().st_size for it in set(folder.rglob("*")) - before)
        self.log()
        self.run("pull", f"{self.url}/{folder.relative_to(self.site.parent)}/", copy)
        print(
            f"one document: a push writes {written} bytes; its pull fetches {self.log()['bytes']}"
        )

    def recall(self, query: int, ids: list[str]) -> float:
        scores: NDArray[np.float32] = self.corpus @ self.vectors[query]
        least = np.partition(scores, -K)[-K] - 1e-3 / 4
        return float(sum(scores[self.rows[it]] >= least for it in ids) / K)

    def log(self) -> dict[str, int]:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        log: dict[str, int] = json.load(opener.open(f"{self.url}/!log"))
        return log

    def row(self, label: str, search: Search, count: int = QUERIES, again: bool = False) -> None:
        rows = []
        for query in range(count):
            if again:
                search(query)
            self.log()
            ids, seconds = search(query)
            log = self.log()
            recall = self.recall(query, ids) if label.count("vector") else np.nan
            rows.append([log["trips"], log["requests"], log["bytes"] / 1e3, seconds * 1e3, recall])
        trips, requests, size, ms, recall = np.array(rows).T
        cells = [f"{np.median(trips):.0f} ({trips.max():.0f})", f"{np.median(requests):.0f}"]
        cells += [f"{size.mean():,.0f} ({size.max():,.0f})", f"{np.median(ms):,.0f}"]
        cells += [f"{recall.mean():.3f}".replace("nan", "")]
        print(f"| {self.name} | {label} | {' | '.join(cells)} |", flush=True)

    def report(self, has_peer: bool) -> None:
        pile, pushed = self.site / f"{self.name}.pile", f"s3://bucket/{self.name}/"
        if not pile.exists():
            corpus = self.data / "corpus"
            self.run("index", pile, f"{corpus}.jsonl", f"--vectors={corpus}.npy", "--clusters")
        self.run("push", pile, f"{self.site / self.name}/")
        for query in range(QUERIES):
            assert self.ours(pushed, "text")(query)[0] == self.ours(str(pile), "text")(query)[0]
        for kind in ["text", "vector"]:
            self.row(f"{kind}, pushed", self.ours(pushed, kind))
            self.row(f"{kind}, again", self.ours(pushed, kind, cache=True), 5, again=True)
            self.row(f"{kind}, one file", self.ours(f"s3://bucket/{pile.name}", kind), 10)
        self.row("both, pushed", self.ours(pushed, "both"), 10)
        if has_peer:
            if not (self.site / f"{self.name}.lance").exists():
                self.build_lance()
            self.row("text, LanceDB", self.lance("text"))
            for probes in [20, 50]:
                self.row(f"vector, LanceDB, {probes} probes", self.lance("vector", probes))


def two_words(text: str) -> str:
    """The two longest, as one might type them."""
    return " ".join(sorted((it for it in text.split() if it.isalpha()), key=len)[-2:])


def main() -> None:
    command, data, work, *rest = sys.argv[1:]
    # Otherwise LanceDB fetches only as many clusters at a time as there are cores.
    os.environ["LANCE_CPU_THREADS"] = "64"
    site = Path(work) / "remote"
    (site / "bucket").mkdir(parents=True, exist_ok=True)
    serve = [sys.executable, str(Path(__file__).with_name("slow_store.py")), str(site), str(DELAY)]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as store:
        try:
            assert store.stdout
            url = store.stdout.readline().strip()
            print("| Data | Search | Round trips (most) | Requests | kB (most) | ms | Recall |")
            print("|---|---|--:|--:|--:|--:|--:|")
            for name in [it for it in rest if it != "--alone"] or ["wordnet", "passages"]:
                bench = Bench(command, Path(data) / name, site, url)
                bench.report("--alone" not in rest)
                if name == "wordnet":
                    bench.push_one()
                    if "--alone" not in rest:
                        bench.in_a_browser()
                shutil.rmtree(bench.scratch)
        finally:
            store.terminate()


if __name__ == "__main__":
    main()
