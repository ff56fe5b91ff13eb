import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def command():
    """Runs the `pilesearch` command of this checkout, or the one in $PILESEARCH_COMMAND."""
    cargo = ["cargo", "run", "--quiet", "--manifest-path", ROOT / "Cargo.toml", "--"]
    start = [os.environ["PILESEARCH_COMMAND"]] if "PILESEARCH_COMMAND" in os.environ else cargo

    def run(*arguments):
        done = subprocess.run([*start, *map(str, arguments)], stdout=subprocess.PIPE, check=True)
        return done.stdout.decode().strip()

    return run


def make_corpus(count, dimension=16):
    rng = np.random.default_rng(1)
    documents = [
        {
            "id": f"d{i}",
            "text": " ".join(f"w{n}" for n in rng.zipf(1.3, 2 + i % 30) % 500),
            "year": 1990 + i % 30,
            "kind": ["cat", "dog", "fish"][i % 3],
        }
        for i in range(count)
    ]
    return documents, rng.standard_normal((count, dimension), dtype=np.float32)


@pytest.fixture(scope="session")
def corpus():
    return make_corpus(600)


@pytest.fixture(scope="session")
def files(corpus, tmp_path_factory):
    """The same corpus as the command's arguments."""
    folder = tmp_path_factory.mktemp("files")
    (folder / "corpus.jsonl").write_text("\n".join(map(json.dumps, corpus[0])))
    np.save(folder / "corpus.npy", corpus[1])
    return [folder / "corpus.jsonl", "--vectors", folder / "corpus.npy"]


@pytest.fixture
def pile(tmp_path):
    return tmp_path / "test.pile"
