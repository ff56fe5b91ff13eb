"""On a real cluster of two executors, on this machine."""

import contextlib
import os
import socket
import sys
import threading
import time

import pilesearch
import pilesearch.spark
import psutil
import pyarrow as pa
import pytest
from conftest import make_corpus
from pyspark.sql import SparkSession

FIELDS = dict(text="text", number="year", vector_field="v")


@pytest.fixture(scope="module")
def connect_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.fixture(scope="module")
def spark(tmp_path_factory, connect_port):
    import pyspark

    os.environ.update(
        SPARK_HOME=os.path.dirname(pyspark.__file__),
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        PYSPARK_PYTHON=sys.executable,
        PILESEARCH_CACHE=str(tmp_path_factory.mktemp("cache")),
    )
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": connect_port,
        "spark.ui.enabled": False,
        "spark.master.rest.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    builder = SparkSession.builder.master("local-cluster[2,1,2048]").config(map=settings)
    with builder.getOrCreate() as session:
        yield session


def table(documents, vectors):
    return pa.Table.from_pylist(documents).append_column("v", pa.array(list(vectors)))


@pytest.fixture(scope="module")
def frame(spark, corpus):
    return spark.createDataFrame(table(*corpus))


def test_the_hash_is_the_commands_however_the_rows_are_partitioned(command, files, frame, tmp_path):
    expected = command("index", tmp_path / "a.pile", *files, "--shards", 3)
    for parts in [1, 5]:
        pile = tmp_path / f"{parts}.pile"
        build = pilesearch.spark.index(pile, frame.repartition(parts), shards=3, vector_field="v")
        assert (build.collection.hash, build.built) == (expected, [0, 1, 2])
        assert pilesearch.verify(pile) == []
    assert not list(tmp_path.glob("*.shards*"))


def test_a_rebuild_skips_unchanged_shards(spark, corpus, frame, pile, tmp_path):
    options = dict(FIELDS, shard_by="year", shard_bounds=[2000, 2010])
    pilesearch.spark.index(pile, frame, **options)
    size = pile.stat().st_size
    assert pilesearch.spark.index(pile, frame, **options).skipped == [0, 1, 2]
    assert pile.stat().st_size == size

    documents, vectors = corpus
    for change, rescored, skipped in [({"kind": "eel"}, [], [1, 2]), ({"text": "x"}, [1, 2], [])]:
        changed = table([{**documents[0], **change}, *documents[1:]], vectors)
        build = pilesearch.spark.index(pile, spark.createDataFrame(changed), **options)
        assert (build.built, build.rescored, build.skipped) == ([0], rescored, skipped)
        assert build.collection.hash == pilesearch.index(tmp_path / "b", changed, **options).hash
    assert pilesearch.verify(pile) == []


def test_a_search_across_shards_gives_the_hits_and_scores_of_an_unsharded_build(
    spark, corpus, frame, pile
):
    whole = pilesearch.index(pile, table(*corpus), name="whole", **FIELDS)
    sharded = pilesearch.spark.index(pile, frame, shards=5, **FIELDS).collection
    texts, vectors = [f"w{i} w{i + 7}" for i in range(20)] + ["nothing"], corpus[1][:21]
    queries = table([{"_id": i, "text": text} for i, text in enumerate(texts)], vectors)
    queries = spark.createDataFrame(queries)
    cases = [
        ({}, whole.search_batch(texts)),
        ({"where": "year > 2005"}, whole.search_batch(texts, where="year > 2005")),
        ({"vector_field": "v", "text": None}, whole.search_batch(vectors, exact=True)),
        ({"vector_field": "v"}, whole.search_batch(texts, vectors=vectors, exact=True)),
    ]
    for options, (ids, scores) in cases:
        rows = pilesearch.spark.search(sharded, queries, exact=True, **options).collect()
        found = {(int(it.query), it.rank - 1): (it.id, it.score) for it in rows}
        places = zip(*ids.nonzero(), strict=True)
        assert found == {place: (ids[place], scores[place]) for place in places}


def test_through_spark_connect_executors_write_to_a_store_and_search_there(
    spark, connect_port, corpus, pile, store, monkeypatch
):
    from pyspark.sql.connect.session import SparkSession as Client

    # As `builder.remote` does, which refuses to run beside the session that is the server.
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    client, (url, storage) = Client(f"sc://127.0.0.1:{connect_port}"), store
    options, (documents, vectors) = (
        dict(FIELDS, shard_by="year", shard_bounds=[2000, 2010], clusters=True),
        corpus,
    )
    for change, built, skipped in [({}, [0, 1, 2], []), ({"kind": "eel"}, [0], [1, 2])]:
        rows = table([{**documents[0], **change}, *documents[1:]], vectors)
        build = pilesearch.spark.index(
            url, client.createDataFrame(rows), storage=storage, **options
        )
        local = pilesearch.index(pile, rows, **options)
        assert (build.collection.hash, build.built, build.skipped) == (local.hash, built, skipped)
    pilesearch.squash(url, grace=0, storage=storage)
    assert pilesearch.verify(url, storage=storage) == []

    queries = client.createDataFrame(table([{"_id": 0, "text": "w3 w9"}], vectors[:1]))
    rows = pilesearch.spark.search(
        build.collection, queries, vector_field="v", exact=True
    ).collect()
    hits = local.search("w3 w9", vector=vectors[0], exact=True)
    assert [it.id for it in sorted(rows)] == [it.id for it in hits]


def test_mistakes_are_refused(frame, pile):
    cases = [
        (frame, FIELDS, "say how to shard"),
        (frame.drop("id"), dict(FIELDS, shards=2), "name the column of their ids"),
        (frame, dict(shards=2), "name it with `vector_field`"),
        (frame, dict(text="titel", shards=2), 'no field "titel"'),
    ]
    twins = [frame.limit(1).withColumn("year", frame.year + 20 * it) for it in (0, 1)]
    by_year = dict(FIELDS, shard_by="year", shard_bounds=[2000])
    cases.append((twins[0].union(twins[1]), by_year, "2 documents have the id"))
    for documents, options, message in cases:
        with pytest.raises(ValueError, match=message):
            pilesearch.spark.index(pile, documents, **options)
    assert not pile.exists()


def executor_that_writes_a_shard():
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if any(".shards" in file.path for file in process.open_files()):
                return next(it for it in process.parents() if it.name() == "java")
    return None


def test_a_build_in_which_an_executor_is_killed_gives_the_same_hash(spark, pile, tmp_path):
    documents, options, killed = table(*make_corpus(24_000)), dict(FIELDS, shards=8), []

    def kill_one_that_writes_a_shard():
        while not killed and not pile.with_suffix(".done").exists():
            time.sleep(0.01)
            if list(tmp_path.glob("*.shards*/*")) and (executor := executor_that_writes_a_shard()):
                assert any("ExecutorBackend" in word for word in executor.cmdline())
                executor.kill()
                killed.append(executor)

    killer = threading.Thread(target=kill_one_that_writes_a_shard)
    killer.start()
    try:
        build = pilesearch.spark.index(pile, spark.createDataFrame(documents), **options)
    finally:
        pile.with_suffix(".done").touch()
        killer.join()
    assert killed
    assert build.collection.hash == pilesearch.index(tmp_path / "b", documents, **options).hash
    assert pilesearch.verify(pile) == []
