import json
import multiprocessing
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pilesearch
import pytest
from conftest import make_corpus


@pytest.fixture
def collection(corpus, pile):
    return pilesearch.index(pile, *corpus)


def test_searches_give_the_hits_of_the_command(command, collection, corpus, pile, tmp_path):
    vector = corpus[1][5]
    np.save(tmp_path / "q.npy", vector)
    by_vector = ["--vector", tmp_path / "q.npy"]
    cases = [
        (collection.search("w3 w7"), ["w3 w7"]),
        (collection.search(vector, 3), [*by_vector, "-k", 3]),
        (collection.search("w3", vector=vector), ["w3", *by_vector]),
        (collection.search("+w3 -w2", syntax=True), ["+w3 -w2", "--syntax"]),
        (collection.search(like="d1", where="year > 2015"), ["--like=d1", "--where=year > 2015"]),
        (
            collection.search("w3", vector=vector, fusion="weighted", weights={"text": 3}),
            ["w3", *by_vector, "--fusion=weighted", "--weight=text=3"],
        ),
    ]
    for hits, arguments in cases:
        lines = command("search", pile, *arguments, "--format=json").splitlines()
        expected = [
            (it["id"], np.float32(it["score"]), it["text"]) for it in map(json.loads, lines)
        ]
        assert hits and [(hit.id, hit.score, hit["text"]) for hit in hits] == expected
    assert cases[2][0][0].sides.keys() <= {"text", "vector:default"}


def test_a_search_gives_the_hits_of_explain_for_any_array_and_after_any_options(collection, corpus):
    rng, ids = np.random.default_rng(7), ["d1"]
    options = [{}, {"ef": 10}, {"offset": 10}, {"offset": 2}, {"offset": 2, "where": "kind = cat"}]
    options += [{"where": "kind = dog"}, {"within": ids}]
    for row in rng.integers(600, size=400):
        vector = corpus[1][row]
        queries = [corpus[0][row]["text"], vector, vector[::-1], vector[None], vector.tolist()]
        queries += [vector.astype(kind) for kind in [">f4", "f2", "f8", "i4"]]
        query, chosen = queries[rng.integers(len(queries))], options[rng.integers(len(options))]
        for _ in range(2):
            ids.append(f"d{rng.integers(600)}")
            hits = collection.search(query, **chosen)
            assert type(hits) is pilesearch.Hits
            assert hits == collection.explain(query, **chosen).hits


def test_a_batch_gives_arrays_of_the_single_hits(collection, corpus):
    texts, vectors = ["w3", "nothing", "w9 w11"], corpus[1][:3]
    ids, scores = collection.search_batch(texts, 4)
    assert (ids.shape, scores.dtype) == ((3, 4), np.float32)
    assert list(ids[1]) == [None] * 4 and np.isneginf(scores[1]).all()
    assert list(collection.search_batch(np.asfortranarray(vectors)).ids[:, 0]) == ["d0", "d1", "d2"]
    ids, scores = collection.search_batch(texts, vectors=vectors, where="kind = cat", threads=1)
    for row in range(3):
        hits = collection.search(texts[row], vector=vectors[row], where="kind = cat")
        assert [(it.id, it.score) for it in hits] == list(zip(ids[row], scores[row], strict=True))
    assert collection.search_batch([]).ids.shape == (0, 10)


def test_counts_facets_and_lookups(collection, corpus):
    assert (len(collection), collection.count(where="year = 1990")) == (600, 20)
    assert collection.facets("kind", where="year < 1992") == {"cat": 20, "dog": 20}
    assert collection.get("d1") == corpus[0][1] and "d600" not in collection
    assert (collection.vector("d1") == corpus[1][1]).all()


def test_edits_and_history(collection, corpus, pile):
    first = collection.hash
    added = collection.add({"id": "new", "text": "zebra"}, np.ones((1, 16)))
    assert [hit.id for hit in collection.search("zebra")] == ["new"]
    deleted = collection.delete("new")
    assert collection.compact() == first
    assert [state.hash for state in pilesearch.log(pile)][-2:] == [added, first]
    assert deleted in [state.hash for state in pilesearch.log(pile)]

    earlier = pilesearch.open(pile, at=added)
    assert len(earlier) == 601
    with pytest.raises(ValueError, match="cannot be edited"):
        earlier.delete("new")
    pilesearch.squash(pile)
    assert [state.hash for state in pilesearch.log(pile)] == [first]


def test_verify_and_repair(collection, pile, tmp_path):
    assert pilesearch.verify(pile) == []
    damaged, content = tmp_path / "damaged.pile", bytearray(pile.read_bytes())
    content[500:600] = bytes(100)
    damaged.write_bytes(content)
    assert "text index" in pilesearch.verify(damaged)[0]
    with pytest.raises(pilesearch.DamagedError):
        pilesearch.open(damaged)
    assert pilesearch.repair(damaged, tmp_path / "new.pile") == []
    assert pilesearch.open(tmp_path / "new.pile").hash == collection.hash


def test_mistakes_raise_ordinary_exceptions(collection, pile):
    cases = [
        (lambda: pilesearch.open("absent.pile"), FileNotFoundError),
        (lambda: pilesearch.open(__file__), ValueError),
        (lambda: pilesearch.open(pile, "other"), KeyError),
        (lambda: collection.search(like="absent"), KeyError),
        (lambda: collection.search([1.0, 2.0]), ValueError),
        (lambda: collection.search(["two", "texts"]), ValueError),
        (lambda: collection.search(where="year >"), ValueError),
        (lambda: collection.search("w1", wehre="x"), TypeError),
        (lambda: collection.search_batch(["w1"], vectors=np.ones((2, 16))), ValueError),
    ]
    for call, error in cases:
        with pytest.raises(error):
            call()


def nearest(collection):
    return collection.search(np.ones(4), exact=True)[0].id


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_collection_survives_pickling_and_forking(pile):
    collection = pilesearch.index(pile, make_corpus(40_000, 4)[1], ef_construction=16)
    expected = nearest(collection)
    assert nearest(pickle.loads(pickle.dumps(collection))) == expected
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(nearest, [collection]).get(60) == expected


def test_other_threads_run_during_a_build(pile):
    vectors, sizes = make_corpus(8_000, 32)[1], set()
    builder = threading.Thread(target=pilesearch.index, args=(pile, vectors))
    builder.start()
    while builder.is_alive():
        sizes.add(pile.stat().st_size if pile.exists() else 0)
    assert any(0 < size < pile.stat().st_size for size in sizes)


def test_ctrl_c_stops_a_build_and_leaves_the_pile_as_it_was(collection, pile):
    before = pile.read_bytes()
    script = (
        "import signal, sys, numpy, pilesearch;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "pilesearch.index(sys.argv[1], numpy.random.rand(200_000, 32), ef_construction=60_000)"
    )
    with subprocess.Popen([sys.executable, "-c", script, pile], stderr=subprocess.PIPE) as child:
        try:
            while pile.stat().st_size == len(before):
                assert child.poll() is None
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=120)[1]
        finally:
            child.kill()
    assert pile.read_bytes() == before
