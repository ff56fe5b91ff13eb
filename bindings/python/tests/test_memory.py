import pickle
from concurrent.futures import ThreadPoolExecutor

import pilesearch
import pytest

KEY = "ab" * 32


def test_in_memory_it_has_the_hashes_of_a_file_and_makes_none(corpus, pile, tmp_path, monkeypatch):
    on_disk = pilesearch.index(pile, *corpus)
    monkeypatch.chdir(tmp_path)
    in_memory = pilesearch.index(None, *corpus)
    edits = [
        lambda it: it.add([{"id": "new", "text": "zebra"}], corpus[1][:1]),
        lambda it: it.add([{"id": "d1", "year": 1}], merge=True),
        lambda it: it.delete(["d2", "d3"]),
        lambda it: it.compact(),
    ]
    earlier = in_memory.search("w1")
    for edit in edits:
        assert edit(in_memory) == edit(on_disk)
        assert in_memory.search("w1 zebra") == on_disk.search("w1 zebra")
    assert earlier[0].fields and "in memory" in repr(in_memory)
    assert in_memory.info()["pile"]["bytes"] < on_disk.info()["pile"]["bytes"] / 1.5
    assert list(tmp_path.iterdir()) == [pile]


def test_it_is_saved_under_its_name_beside_others_and_pickles_whole(pile, tmp_path):
    pilesearch.index(pile, ["a dog"])
    cats = pilesearch.index(None, ["a cat"], name="cats")
    for place in [pile, f"{tmp_path}/site/"]:
        assert cats.save(place) == cats.hash == pilesearch.open(place, "cats").hash
    assert list(pilesearch.names(pile)) == ["cats", "main"]

    twin = pickle.loads(pickle.dumps(cats))
    twin.add([{"_id": "1", "text": "another cat"}])
    assert (len(cats), twin.count("cat")) == (1, 2)
    with pytest.raises(ValueError, match="in a pile already"):
        pilesearch.open(pile).save(tmp_path / "other.pile")


def test_what_is_encrypted_stays_so_in_a_file_and_a_pickle(pile, tmp_path, monkeypatch):
    diary = pilesearch.index(None, ["dear diary"], key=KEY)
    diary.save(pile)
    pilesearch.index(None, ["dear diary"]).save(tmp_path / "late.pile", key=KEY)
    for path in [pile, tmp_path / "late.pile"]:
        assert pilesearch.open(path, key=KEY).hash == diary.hash
    pickled = pickle.dumps(diary)
    assert b"dear" not in pickled
    with pytest.raises(PermissionError):
        pickle.loads(pickled)
    monkeypatch.setenv("PILESEARCH_PASSPHRASE", KEY)
    assert pickle.loads(pickled).compact() == diary.hash


def test_facts_in_memory_join():
    papers = pilesearch.index(None, [{"id": "a", "text": "graphs"}, {"id": "b", "text": "beams"}])
    access = pilesearch.facts(None, [{"id": "b", "reader": "r1"}], "access")
    assert papers.query('find ?id where reader(?id, "r1")', facts={"access": access}).ids == ["b"]


def test_threads_edit_and_compact_it_at_once():
    notes = pilesearch.index(None, [{"id": "first", "text": "cat"}])

    def edit(number):
        return notes.add([{"id": number, "text": "cat"}]) if number % 2 else notes.compact()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(edit, range(120)))
    notes.compact()
    assert notes.count("cat") == 61
