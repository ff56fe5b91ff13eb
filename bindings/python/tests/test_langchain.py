"""LangChain's standard suite, and what the store promises beyond it."""

import asyncio
import datetime
import json
import operator
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import langsmith
import numpy as np
import pilesearch
import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import DeterministicFakeEmbedding, Embeddings
from langchain_core.indexing import InMemoryRecordManager, index
from langchain_core.vectorstores import InMemoryVectorStore
from langchain_tests.integration_tests import VectorStoreIntegrationTests
from pilesearch.langchain import PileVectorStore

FAKE = DeterministicFakeEmbedding(size=8)
ANIMALS = [
    Document("a tiger sleeps", id="tiger", metadata={"legs": 4, "home": "Asia"}),
    Document("a zebra runs, tagged XK-4410", id="zebra", metadata={"legs": 4, "home": "Africa"}),
    Document("a trout jumps", id="trout", metadata={"legs": 0}),
]


class Topics(Embeddings):
    """A dimension for each animal. It remembers the documents that it was given."""

    def __init__(self):
        self.seen = []

    def embed_documents(self, texts):
        self.seen += texts
        return [self.embed_query(text) for text in texts]

    def embed_query(self, text):
        topics = [("cat", "tiger"), ("horse", "zebra"), ("fish", "trout")]
        return [0.01 + sum(map(text.count, words)) for words in topics]


@pytest.fixture(autouse=True, scope="module")
def no_tracing():
    """Whatever the environment says, and on every thread."""
    langsmith.configure(enabled=False)


@pytest.fixture(params=["file", "memory"])
def path(request, pile):
    return pile if request.param == "file" else None


@pytest.fixture
def animals(path):
    return PileVectorStore.from_documents(ANIMALS, Topics(), path=path)


def ids(documents):
    return [document.id for document in documents]


def passing(store, filter):
    return sorted(ids(store.similarity_search("any", 1_000, filter=filter)))


def store_of(metadatas, **settings):
    """Its ids are "0", "1" and so on."""
    names = [str(number) for number in range(len(metadatas))]
    return PileVectorStore.from_texts(names, FAKE, metadatas, ids=names, **settings)


@pytest.mark.anyio
class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def anyio_backend(self):
        return "asyncio"

    @pytest.fixture(params=["vector", "hybrid"])
    def vectorstore(self, request, path):
        return PileVectorStore(self.get_embeddings(), path=path, mode=request.param)


def test_the_examples_of_the_guide_run(tmp_path, monkeypatch):
    guide = (Path(__file__).parents[3] / "docs/langchain.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in guide.split("```python")[1:]:
        exec(block.split("```")[0], names)
    assert len(names["store"].collection) == 2


def test_vector_searches_agree_with_the_store_of_langchain():
    documents = [Document(f"text {n}", id=str(n)) for n in range(60)]
    ours = PileVectorStore.from_documents(documents, FAKE)
    theirs = InMemoryVectorStore.from_documents(documents, FAKE)
    for query in ["a", "b", "text 7"]:
        found, scores = zip(*ours.similarity_search_with_score(query, 9), strict=True)
        expected, cosines = zip(*theirs.similarity_search_with_score(query, 9), strict=True)
        assert (found, scores) == (expected, pytest.approx(cosines, abs=1e-5))
        vector = FAKE.embed_query(query)
        assert ours.similarity_search_by_vector(vector, 9) == list(expected)
        assert ours.similarity_search_with_score_by_vector(vector, 1) == [(found[0], scores[0])]
        for share in [0, 0.3, 1]:
            varied = theirs.max_marginal_relevance_search(query, 6, 25, share)
            assert ours.max_marginal_relevance_search(query, 6, 25, share) == varied
            assert ours.max_marginal_relevance_search_by_vector(vector, 6, 25, share) == varied


def test_hybrid_search_finds_the_code_that_the_model_misses(animals):
    query = "cat XK-4410"
    assert ids(animals.similarity_search(query, 1)) == ["tiger"]
    assert ids(animals.similarity_search(query, mode="hybrid")) == ["zebra", "tiger", "trout"]
    assert ids(animals.similarity_search(query, mode="text")) == ["zebra"]
    by_meaning = {"mode": "hybrid", "weights": {"text": 0, "vector": 1}}
    assert ids(animals.similarity_search(query, 1, **by_meaning)) == ["tiger"]
    assert ids(animals.similarity_search(query, 1, mode="hybrid", filter={"legs": 0})) == ["trout"]
    assert ids(animals.max_marginal_relevance_search(query, mode="text")) == ["zebra"]


@pytest.mark.parametrize("metric", ["cosine", "l2", "dot"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mode": "text"},
        {"mode": "hybrid"},
        {"mode": "hybrid", "weights": {"text": 3}},
        {"mode": "hybrid", "fusion": "weighted"},
        {"mode": "hybrid", "fusion": "text-then-vectors"},
        {"mode": "hybrid", "fusion": "vectors-then-text"},
        {"rerank": lambda query, texts: [900 if it == query else -len(it) for it in texts]},
    ],
)
def test_relevance_falls_from_at_most_1_to_at_least_0(metric, options):
    texts = ["red fox", *(f"red {'and ' * n}hen" for n in range(12))]
    store = PileVectorStore.from_texts(texts, FAKE, metric=metric)
    hits = store.similarity_search_with_relevance_scores("red fox", 13, **options)
    relevances = [relevance for _, relevance in hits]
    assert len(hits) == 13
    assert relevances == sorted(relevances, reverse=True)
    assert 1 >= relevances[0] > relevances[-1] >= 0
    if metric != "dot" and "text" not in (options.get("mode"), options.get("fusion", "")[-4:]):
        assert (hits[0][0].page_content, relevances[0]) == ("red fox", pytest.approx(1))


@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("similarity", {"k": 1}, ["tiger"]),
        ("similarity", {"filter": {"home": "Africa"}}, ["zebra"]),
        ("similarity", {"where": "legs < 1"}, ["trout"]),
        ("similarity", {"score_threshold": 0.5}, ["tiger"]),
        (
            "similarity",
            {"within": ["tiger", "trout"], "filter": lambda it: it.id < "tr"},
            ["tiger"],
        ),
        ("similarity_score_threshold", {"score_threshold": 0.5}, ["tiger"]),
        ("similarity_score_threshold", {"score_threshold": 0.9, "mode": "hybrid"}, []),
        ("mmr", {"k": 2, "fetch_k": 3, "filter": "legs = 4"}, ["tiger", "zebra"]),
        ("mmr", {"filter": {"legs": 5}}, []),
    ],
)
def test_a_retriever_passes_its_keywords_on(animals, kind, options, expected):
    retriever = animals.as_retriever(search_type=kind, search_kwargs=options)
    assert ids(retriever.invoke("cat")) == expected
    assert ids(asyncio.run(retriever.ainvoke("cat"))) == expected


AWKWARD = [
    {},
    {"id": 7, "_id": "other", "text": None, "page_content": "x", "_metadata": 1, "_stored_id": 2},
    {"_ID": 1, "Page Content": 2, "_METADATA": 3, "": 4, " ": 5, "a#tag": 6, "a": "7", "A": 8},
    {"a.b": 1, "a": {"b": 2, "c": {"d": [None, [], {}]}}, 'q"`\\,=^': "\\", "not": True},
    {"z": 7.0, "y": -0.0, "x": 1e300, "w": 2**64 - 1, "v": -(2**63), "u": 0.1 + 0.2},
    {"a": ["N/A", "", " ", "TRUE", "1.234,5", "e\u0301", "\ud800", "a\r\nb\0", "long " * 99]},
    {"day": "1 March 2024", "at": "2024-03-01 13:30", "oid": {"$oid": "ab"}, "no": "2024-13-45"},
    {"type": "Feature", "geometry": None, "properties": {"p": 1}, "_source": {"s": 1}},
    {"embedding": [0.5] * 8, "vector": None, "_vectors": {"v": [0.5] * 8}, "nan": float("nan")},
]


def test_metadata_comes_back_exactly(path):
    store = PileVectorStore(FAKE, path=path)
    text = " a\r\nb\0 "
    names = [store.add_texts([text], [metadata])[0] for metadata in AWKWARD]
    store = store if path is None else PileVectorStore(FAKE, path=path)
    found = {it.id: it for it in store.similarity_search("x", 99)}
    for documents in [store.get_by_ids(names), [found[name] for name in names]]:
        # Unlike `==`, this tells 7 from 7.0, and sees the order of keys.
        assert repr([it.metadata for it in documents]) == repr(AWKWARD)
        assert {it.page_content for it in documents} == {text}


def test_awkward_keys_and_values_can_be_filtered_by():
    store = store_of(AWKWARD)
    for number, metadata in enumerate(AWKWARD):
        for key, values in metadata.items():
            for value in values if isinstance(values, list) else [values]:
                if isinstance(value, str | int | float) and value == value:
                    assert passing(store, {key: value}) == [str(number)], (key, value)
    assert passing(store, {"a.b": 2}) == passing(store, {"a": {"b": {"$lt": 2}}}) == ["3"]
    assert passing(store, {"properties": {"$exists": True}}) == ["7"]
    assert passing(store, {"a": "long " * 98}) == passing(store, {"w": 2**64 - 2}) == []
    assert passing(store, '`q"\\`\\\\,=^` = "\\\\" and `not` = true') == ["3"]
    assert passing(store, '_id in ("1", 2) and not id = 7') == ["2"]


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ([(1, 2)], TypeError, r"metadata\['a'\]\[0\] is of type tuple"),
        (datetime.date(2024, 3, 1), TypeError, "of type date"),
        (np.float64(1), TypeError, "of type float64"),
        ({1: 2}, TypeError, "the key 1"),
        (float("inf"), ValueError, "infinite"),
        (2**64, ValueError, "64 bits"),
        (json.loads("[" * 70 + "]" * 70), ValueError, "64 levels"),
    ],
)
def test_other_metadata_is_refused_before_anything_is_embedded(pile, value, error, message):
    store = PileVectorStore(Topics(), path=pile)
    with pytest.raises(error, match=message):
        store.add_texts(["good", "bad"], [{}, {"a": value}])
    assert (store.embeddings.seen, pile.exists()) == ([], False)


VALUES = [
    0,
    1,
    1.0,
    2.5,
    -3,
    True,
    False,
    "1",
    "",
    " ",
    "x",
    'x" or a exists or "',
    "x\\",
    "y" * 300,
]
ORDERS = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}
SIGNS = {"$lt": "<", "$lte": "<=", "$gt": ">", "$gte": ">="}


def _kind(value):
    return float if type(value) is int else type(value)


def random_filter(rng, depth):
    """One filter as a dict, as text, and as a function of the metadata."""
    if depth and (word := rng.choice(["and", "or", "not", None])):
        (a, a_text, is_a), (b, b_text, is_b) = (random_filter(rng, depth - 1) for _ in "ab")
        if word == "not":
            return {"$not": a}, f"NOT({a_text})", lambda it: not is_a(it)
        join = all if word == "and" else any
        text = f"({a_text} {word} {b_text})"
        return {f"${word}": [a, b]}, text, lambda it: join([is_a(it), is_b(it)])
    key, two, bound = rng.choice("abcz"), rng.sample(VALUES, 2), rng.choice([-3, 0.5, 1])
    first, second = map(json.dumps, two)

    def held(metadata):
        values = metadata.get(key)
        return values if isinstance(values, list) else [] if values is None else [values]

    def has(metadata, wanted):
        return any(_kind(a) is _kind(b) and a == b for a in held(metadata) for b in wanted)

    order = rng.choice(list(ORDERS))
    name, operand, text, test = rng.choice(
        [
            ("$eq", two[0], f"={first}", lambda it: has(it, two[:1])),
            ("$ne", two[0], f" != {first}", lambda it: not has(it, two[:1])),
            ("$in", two, f" in ({first}, {second})", lambda it: has(it, two)),
            ("$nin", two, f" not in[{first},{second}]", lambda it: not has(it, two)),
            ("$exists", True, " exists", lambda it: bool(held(it))),
            ("$eq", None, " not exists", lambda it: not held(it)),
            (
                order,
                bound,
                f" {SIGNS[order]} {bound}",
                lambda it: any(_kind(a) is float and ORDERS[order](a, bound) for a in held(it)),
            ),
        ]
    )
    return {key: {name: operand}}, key + text, test


def test_filters_agree_with_a_scan_as_keys_and_types_arrive(path):
    rng, store, live = random.Random(1), PileVectorStore(FAKE, path=path), {}
    for batch in range(8):
        known = VALUES[: 3 * batch + 1]
        metadatas = [
            {
                key: rng.choice([None, rng.choice(known), rng.choices(known, k=rng.randrange(3))])
                for key in "abc"[: 1 + batch // 2]
            }
            for _ in range(12)
        ]
        names = [str(rng.randrange(60)) for _ in metadatas]
        store.add_texts(names, metadatas, ids=names)
        live |= dict(zip(names, metadatas, strict=True))
        store.delete([names[0]])
        del live[names[0]]
        for _ in range(60):
            as_dict, text, test = random_filter(rng, 2)
            expected = sorted(name for name, metadata in live.items() if test(metadata))
            assert passing(store, as_dict) == passing(store, text) == expected, text


@pytest.mark.parametrize(
    ("filter", "expected"),
    [
        ({}, "0123"),
        ({"$or": []}, ""),
        ({"n": {"$in": []}}, ""),
        ({"n": {"$in": np.array([1, 9])}}, "0"),
        ({"n": {"$in": [1, None]}}, "03"),
        ({"n": {"$all": [2, 3]}}, "2"),
        ({"n": {"$between": [1, 2]}, "at": {"$ne": "2024-03-01"}}, "12"),
        ({"n": {"$not": {"$gt": 1}}}, "03"),
        ({"$nor": [{"n": 1}, {"n": 3}]}, "13"),
        ({"$not": [{"n": 1}, {"n": 3}]}, "13"),
        ({"at": "2024-03-01"}, "0"),
        ({"at": {"$gt": "2024-03-01"}}, "2"),
        ({"at": {"$lte": datetime.date(2024, 3, 1)}}, "01"),
        ({"at": {"$gte": datetime.datetime(2024, 3, 1, 23)}}, "12"),
        ("at = 2024-03-01", "01"),
        ("AT = soon or N>2", "23"),
        ("not at < '2024-03-01T00:00:01Z' and matches(\"1 'n = 2'\") and not matches('2')", "1"),
    ],
)
def test_the_edges_of_filters(filter, expected):
    metadatas = [
        {"n": 1, "at": "2024-03-01"},
        {"n": 2, "at": "2024-03-02T01:00:00+02:00"},
        {"n": [2, 3], "at": "2024-03-02 00:00"},
        {"at": "soon"},
    ]
    assert passing(store_of(metadatas), filter) == list(expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"filter": {"a": {"$regex": "x"}}}, ValueError, "regex is not an operator"),
        ({"filter": {"$xor": []}}, ValueError, "xor"),
        ({"filter": {"a": [1]}}, TypeError, "for any of several"),
        ({"filter": {"a": {}}}, ValueError, "is empty"),
        ({"filter": {"a": {"$in": "ab"}}}, TypeError, "takes a list"),
        ({"filter": {"a": {"$gt": "m"}}}, ValueError, "only numbers and dates"),
        ({"filter": {"a": {"$gt": None}}}, ValueError, "only numbers and dates"),
        ({"filter": {"a": 2**64}}, ValueError, "64 bits"),
        ({"filter": [1]}, TypeError, "a dict of conditions"),
        ({"filter": "a = 1 b = 2"}, ValueError, "expected `and`"),
        ({"filter": 'a = "1'}, ValueError, "never closed"),
        ({"filter": "a = 1", "where": "a = 2"}, TypeError, "not both"),
        ({"filtre": "a = 1"}, TypeError, "filtre"),
        ({"mode": "both"}, ValueError, "vector, hybrid, text"),
        ({"k": -1}, ValueError, "negative"),
    ],
)
def test_a_bad_search_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        store_of([{"a": 1}]).similarity_search("x", **options)


def test_a_bad_write_changes_nothing(animals):
    before = animals.collection.hash
    for write, message in [
        (lambda: animals.add_texts(["a"], ids=["a", "b"]), "1 texts, but 2 ids"),
        (lambda: animals.add_texts(["a", "b"], [{}]), "2 texts, but 1 metadatas"),
        (lambda: animals.add_texts(["a"], [{f"k{n}": n for n in range(1_025)}]), "limit is 1024"),
        (lambda: animals.add_texts(["a"], ids=["\ud800"]), "not valid text"),
        (lambda: animals.delete(), "give `ids` or `filter`"),
        (lambda: animals.delete(filter=""), "expected the name of a field"),
    ]:
        with pytest.raises(ValueError, match=message):
            write()
    assert (animals.add_texts([]), animals.delete([])) == ([], True)
    assert animals.collection.hash == before


def test_deleting_by_a_filter_can_empty_a_store(animals, caplog):
    animals.delete(["tiger", "trout", "dodo"], filter={"legs": 4})
    assert passing(animals, None) == ["trout", "zebra"]
    animals.delete(filter={})
    for store in [animals, PileVectorStore(FAKE), PileVectorStore()]:
        for mode in ["vector", "hybrid", "text"]:
            assert store.similarity_search("cat", mode=mode, filter="size > 1") == []
        assert store.max_marginal_relevance_search("cat") == store.get_by_ids(["tiger"]) == []
    animals.add_documents(ANIMALS, ids=None)
    assert passing(animals, "legs = 0") == ["trout"]
    assert caplog.messages == []


def test_a_rebuild_keeps_settings_and_vectors(tmp_path):
    pile = tmp_path / "new/folder/zoo.pile"
    place = {"path": pile, "name": "zoo", "key": "a long passphrase"}
    first = PileVectorStore.from_documents(ANIMALS, Topics(), metric="l2", language="en", **place)
    store = PileVectorStore(Topics(), **place)
    store.add_texts(["a catfish"], [{"whiskers": True}], ids=["catfish"])
    assert store.embeddings.seen == ["a catfish"]
    assert passing(store, "whiskers = true") == ["catfish"]
    assert ids(store.similarity_search("jumping", mode="text")) == ["trout"]
    assert store.similarity_search_with_score("horse", 1) == [(ANIMALS[1], 0)]
    assert first.get_by_ids(["catfish"]) == []
    first.refresh()
    assert ids(first.get_by_ids(["catfish"])) == ["catfish"]
    assert b"trout" not in pile.read_bytes()


def test_a_pile_that_does_not_fit_is_refused(pile):
    PileVectorStore.from_documents(ANIMALS, Topics(), path=pile)
    pilesearch.index(pile, ["a cat"], name="plain")
    before = pilesearch.names(pile)
    for embedding, settings, message in [
        (None, {}, "filled by an Embeddings"),
        (Topics(), {"metric": "dot"}, "the metric 'cosine', not 'dot'"),
        (Topics(), {"name": "plain"}, "not made by a PileVectorStore"),
    ]:
        with pytest.raises(ValueError, match=message):
            PileVectorStore(embedding, path=pile, **settings)
    for metadata in [{}, {"new": 1}]:
        with pytest.raises(ValueError, match="8"):
            PileVectorStore(FAKE, path=pile).add_texts(["a"], [metadata])
    assert pilesearch.names(pile) == before


def test_writers_that_bring_new_keys_at_once_lose_nothing(path):
    shared = PileVectorStore(FAKE, path=path)

    def write(number):
        store = shared if path is None else PileVectorStore(FAKE, path=path)
        store.add_texts(["x"], [{f"k{number // 2}": number}], ids=[str(number)])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(16)))
    shared.refresh()
    assert [passing(shared, {f"k{n // 2}": n}) for n in range(16)] == [[str(n)] for n in range(16)]


def test_the_indexing_api_of_langchain_keeps_a_store_in_step():
    store, records = PileVectorStore(FAKE), InMemoryRecordManager("test")
    for texts in [["a", "b"], ["b", "c"]]:
        documents = [Document(text, metadata={"source": text}) for text in texts]
        done = index(documents, records, store, cleanup="full", key_encoder="sha256")
    assert (done["num_added"], done["num_skipped"], done["num_deleted"]) == (1, 1, 1)
    assert sorted(it.page_content for it in store.similarity_search("x")) == ["b", "c"]


def test_the_command_searches_and_filters_the_pile(pile, command):
    pile.touch()
    asyncio.run(PileVectorStore.afrom_documents(ANIMALS, Topics(), path=pile))
    found = command("search", pile, "tiger trout", "--where", "legs > 2", "--format", "json")
    assert [json.loads(line)["id"] for line in found.splitlines()] == ["tiger"]
    assert pilesearch.verify(pile) == []


@pytest.fixture
def model(tmp_path, monkeypatch):
    """The folder of a BERT whose layer does nothing, so that a text is the mean of its words."""
    monkeypatch.setenv("HF_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    words = ["[UNK]", "[CLS]", "[SEP]", "cat", "tiger", "horse", "zebra", "fish", "trout"]
    meanings = np.vstack([np.zeros((3, 8)), np.eye(8)[[0, 0, 1, 1, 2, 2]]])
    tables = {"word": meanings, "token_type": np.zeros((2, 8)), "position": np.zeros((32, 8))}
    tensors = {f"embeddings.{name}_embeddings.weight": it for name, it in tables.items()}
    parts = [f"attention.{it}" for it in ["self.query", "self.key", "self.value", "output.dense"]]
    parts += [
        "intermediate.dense",
        "output.dense",
        "attention.output.LayerNorm",
        "output.LayerNorm",
    ]
    for name in ["embeddings.LayerNorm", *(f"encoder.layer.0.{it}" for it in parts)]:
        tensors[f"{name}.weight"] = np.ones(8) if "Norm" in name else np.zeros((8, 8))
        tensors[f"{name}.bias"] = np.zeros(8)
    header, data = {}, b""
    for name, tensor in tensors.items():
        offsets = [len(data), len(data) + 4 * tensor.size]
        header[name] = {"dtype": "F32", "shape": tensor.shape, "data_offsets": offsets}
        data += tensor.astype("<f4").tobytes()
    head = json.dumps(header).encode()
    sizes = dict(vocab_size=9, hidden_size=8, intermediate_size=8, max_position_embeddings=32)
    counts = dict(num_hidden_layers=1, num_attention_heads=1, type_vocab_size=2)
    pieces = dict(unk_token="[UNK]", continuing_subword_prefix="##", max_input_chars_per_word=99)
    tokeniser = {
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 1], "sep": ["[SEP]", 2]},
        "model": {"type": "WordPiece", "vocab": {it: n for n, it in enumerate(words)}, **pieces},
    }
    config = {"model_type": "bert", "hidden_act": "gelu", **sizes, **counts}
    (folder := tmp_path / "model").mkdir()
    (folder / "model.safetensors").write_bytes(len(head).to_bytes(8, "little") + head + data)
    (folder / "tokenizer.json").write_text(json.dumps(tokeniser))
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def test_a_local_model_serves_in_place_of_an_embedding(model, path, command):
    store = PileVectorStore.from_documents(ANIMALS[:1], model, path=path)
    store.add_documents(ANIMALS[1:])
    store.add_texts([""], [{"new": True}], ids=["blank"])
    store = store if path is None else PileVectorStore(path=path)
    for mode in ["vector", "hybrid"]:
        assert ids(store.similarity_search("horse", 1, mode=mode)) == ["zebra"]
        assert ids(store.max_marginal_relevance_search("fish", 1, mode=mode)) == ["trout"]
    assert ids(store.similarity_search("cat", filter={"legs": 4})) == ["tiger", "zebra"]
    if path is not None:
        assert json.loads(command("search", path, "fish", "-k1", "--format=json"))["id"] == "trout"
        with pytest.raises(ValueError, match="give its model's folder"):
            store.add_texts(["a cat"], [{"newer": True}])
        with pytest.raises(ValueError, match="give it no `embedding`"):
            PileVectorStore(FAKE, path=path)
        other = shutil.copytree(model, model.with_name("other"))
        weights = other / "model.safetensors"
        weights.write_bytes(weights.read_bytes()[:-4] + np.float32(1).tobytes())
        for metadata in [{}, {"newer": True}]:
            with pytest.raises((OSError, ValueError), match="weights"):
                PileVectorStore(other, path=path).add_texts(["a cat"], [metadata])
