import json
import pickle
import signal
import threading

import numpy as np
import pandas as pd
import pilesearch
import pytest

RUNAWAY = "find count where document(?a), document(?b), document(?c), document(?d), document(?e)"


@pytest.fixture
def docs(corpus, pile):
    collection = pilesearch.index(pile, *corpus, text="text", tag="kind", number="year")
    readers = pd.DataFrame(
        {"id": ["d1", "d1", "d2", "d40"], "reader": ["ann", "bob", "bob", "bob"]}
    )
    pilesearch.facts(pile, readers, "access")
    return collection


def test_rows_are_those_of_the_command(docs, pile, command):
    text = """find ?id ?score ?year where matches(?id, $words, ?score), year(?id, ?year),
        ?year >= $since, not reader(?id, _) order by ?score desc limit 5"""
    rows = docs.query(text, {"words": "w1 w7", "since": np.int64(2000)}, facts="access")
    flags = ["--facts=access", "--param=words=w1 w7", "--param=since=2000", "--format=json"]
    assert rows == [json.loads(line) for line in command("query", pile, text, *flags).splitlines()]
    assert len(rows) == 5
    assert [type(value) for value in rows[0].values()] == [str, float, int]
    assert pickle.loads(pickle.dumps(rows)).columns == ["id", "score", "year"]


def test_a_data_frame_has_the_columns_even_without_rows(docs, pile):
    text = "find ?who count(?id) where reader(?id, ?who), ?who in $people"
    frame = pilesearch.query(pile, text, {"people": {"ann", "bob"}}, facts=["access"]).to_pandas()
    assert frame.to_dict("list") == {"who": ["ann", "bob"], "count": [1, 3]}
    empty = docs.query(text, {"people": []}, facts="access").to_pandas()
    assert (list(empty.columns), len(empty)) == (["who", "count"], 0)


def test_a_vector_is_a_parameter(docs, corpus):
    text = "find ?id where similar($v, ?id, ?s) order by ?s desc limit 3"
    rows = docs.query(text, {"v": corpus[1][5]}, exact=True, explain=True)
    assert rows.ids == [hit.id for hit in docs.search(corpus[1][5], 3, exact=True)]
    assert [step.variable for step in rows.steps] == ["id", "s"]


def test_a_search_ranks_only_what_a_query_finds(docs, corpus, pile):
    def readable(who):
        return docs.query("find ?id where reader(?id, $who)", {"who": who}, facts="access")

    rows = readable("bob")
    for within in [rows, rows[:], rows.ids, iter(rows.ids), rows.to_pandas()]:
        hits = docs.search("w1", vector=corpus[1][0], within=within)
        assert {hit.id for hit in hits} == {"d1", "d2", "d40"}
    assert docs.search("w1", within=readable("eve")) == []
    with pytest.raises(TypeError, match="rows of a query"):
        docs.search("w1", within="find ?id where document(?id)")

    pilesearch.facts(pile, [{"id": "d3", "reader": "eve"}], "access")
    assert (readable("eve").ids, readable("bob").ids) == (["d3"], [])


def test_facts_can_come_from_another_pile(docs, tmp_path):
    cites = pilesearch.facts(tmp_path / "b.pile", [{"from": "d1", "to": "d2"}], "cites", id="from")
    assert docs.query("find ?k where to('d1', ?x), kind(?x, ?k)", facts={"c": cites}) == [
        {"k": "fish"}
    ]


def test_a_mistake_names_the_relations(docs):
    with pytest.raises(ValueError, match=r"(?s)kind \(tag\), year \(number\).*\^ column 16"):
        docs.query("find ?id where knid(?id, 'cat')")
    with pytest.raises(ValueError, match="access"):
        docs.query("find ?id where document(?id)", facts="acess")


def test_a_runaway_join_is_stopped(docs):
    with pytest.raises(TimeoutError):
        docs.query(RUNAWAY, timeout=0.05)
    # A job that a script starts in the background ignores SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        docs.query(RUNAWAY, timeout=120)
