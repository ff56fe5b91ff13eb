import copy
import pickle

import pilesearch
import pytest

DOCUMENTS = [
    {"id": "a", "text": "<script>alert(1)</script> cat $x$", "score": 7, "n": 2**60 + 1, "mix": 1},
    {"id": "b&", "text": "a cat and a cat", "score": 8, "mix": {"é": 1}},
]


@pytest.fixture
def cats():
    return pilesearch.index(None, DOCUMENTS, [[1, 0], [0, 1]], text="text")


def test_hits_pickle_with_all_that_they_tell_and_need_no_pile(pile):
    def vowels(texts):
        return [[text.count(vowel) + 0.1 for vowel in "aeiou"] for text in texts]

    hits = pilesearch.index(pile, DOCUMENTS, embed=vowels, model="v", chunk=True).search("cat")
    saved = pickle.dumps(hits)
    told = [(it.fields, it.passage, it.terms, it.sides, it.snippets(), repr(it)) for it in hits]
    del hits
    pile.unlink()
    for hits in [pickle.loads(saved), copy.deepcopy(pickle.loads(saved))]:
        assert type(hits) is pilesearch.Hits and isinstance(hits[0], pilesearch.Hit)
        assert told == [
            (i.fields, i.passage, i.terms, i.sides, i.snippets(), repr(i)) for i in hits
        ]
        assert hits[0].passage and hits[0].sides and hits[0]["score"] in (7, 8)
    with pytest.raises(ValueError, match="only of the default length"):
        hits[0].snippets(20)


def test_a_hit_equals_its_pickle_and_no_other(cats):
    hits = cats.search("cat")
    assert pickle.loads(pickle.dumps(hits)) == hits == list(cats.search("cat"))
    assert hits[0] != hits[1] and hits[0] != "b&"


def test_a_notebook_gets_a_table_in_which_no_stored_text_is_markup(cats):
    hits = cats.search("cat")
    page = hits._repr_html_()
    assert "&lt;script&gt;" in page and "<script" not in page and "<td>b&amp;</td>" in page
    assert page.count("<mark>cat</mark>") == 3 and "2 hits" in page
    assert hits[0]._repr_html_().count("<mark>") == 2
    many = pilesearch.index(None, ["cat"] * 60).search("cat", k=60)._repr_html_()
    assert many.count("<mark>") == 50 and "the first 50 of 60 hits" in many


def test_tables_have_each_field_and_lose_no_digit(cats):
    hits = cats.search([1, 0])
    frame, table = hits.to_pandas(), hits.to_arrow()
    assert list(frame) == table.column_names == ["id", "score", "mix", "n", "stored.score", "text"]
    assert frame["id"].tolist() == table["id"].to_pylist() == ["a", "b&"]
    assert frame["score"].tolist() == table["score"].to_pylist() == [hit.score for hit in hits]
    assert frame["n"][0] == 2**60 + 1 and frame["n"].isna()[1]
    assert table["n"].to_pylist() == [2**60 + 1, None]
    assert frame["mix"].tolist() == [1, {"é": 1}] and table["mix"].to_pylist() == ["1", '{"é": 1}']
    assert cats.explain([1, 0]).hits.to_arrow() == table


def test_no_hits_give_tables_with_typed_columns(cats):
    hits = cats.search("dog")
    assert list(hits.to_pandas()) == ["id", "score"] and hits.to_pandas()["score"].dtype == "f4"
    assert [str(field.type) for field in hits.to_arrow().schema] == ["string", "float"]


def test_hits_of_several_collections_name_theirs(pile):
    for name in "xy":
        pilesearch.index(pile, ["cat"], name=name)
    frame = pilesearch.open(pile, ["x", "y"]).search("cat").to_pandas()
    assert frame["collection"].tolist() == ["x", "y"]
    batch = pilesearch.open(pile, ["x", "y"]).search_batch(["cat", "dog"], k=3)
    assert batch.collections.tolist() == [["x", "y", None], [None] * 3]
    assert batch.ids[0].tolist() == ["0", "0", None]


def test_hits_and_documents_stand_for_their_ids():
    rows = [{"Year": 2, "_id": "1", "text": "cat"}, {"Year": 1, "_id": "2", "text": "cat dog"}]
    animals = pilesearch.index(None, rows, [[1, 0], [1, 1]])
    assert [hit.id for hit in animals.search("cat", within=animals.search("dog"))] == ["2"]
    assert [hit.id for hit in animals.search("cat", within=rows[:1])] == ["1"]
    assert [hit.id for hit in animals.search(like=animals.search("dog")[0])] == ["1"]
    with pytest.raises(ValueError, match="is the id"):
        animals.delete([{"Year": 1, "text": "cat"}])
    animals.delete(animals.search("dog"))
    assert list(animals.ids()) == ["1"]
