import json
import os
import subprocess
import urllib.request
import uuid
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


@pytest.fixture(scope="session")
def endpoint(tmp_path_factory):
    """That of moto, which has the bucket `bucket`."""
    from moto.server import ThreadedMotoServer

    os.environ["PILESEARCH_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = "http://{}:{}".format(*server.get_host_and_port())
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(urllib.request.Request(f"{url}/bucket", method="PUT"))
    yield url
    server.stop()


@pytest.fixture
def store(endpoint):
    """The URL of an empty place, and its storage options."""
    keys = {"access_key_id": "test", "secret_access_key": "s3cret", "region": "us-east-1"}
    return f"s3://bucket/{uuid.uuid4().hex}/", {"endpoint": endpoint, **keys}


@pytest.fixture
def pile(tmp_path):
    return tmp_path / "test.pile"
