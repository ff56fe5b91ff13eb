import pickle

import numpy as np
import pilesearch
import pytest

KEY = "a passphrase, with an é"
RANDOM_KEY = "5a" * 32
DOCUMENTS = [{"id": "tiger", "text": "a striped cat"}, {"id": "zebra", "text": "a striped horse"}]
VECTORS = np.array([[1, 0], [0, 1]], dtype=np.float32)


@pytest.fixture(autouse=True)
def no_passphrase(monkeypatch):
    monkeypatch.delenv("PILESEARCH_PASSPHRASE", raising=False)


def test_every_function_works_with_the_key_and_refuses_without(tmp_path):
    path = tmp_path / "secret.pile"
    plain = pilesearch.index(tmp_path / "plain.pile", DOCUMENTS, VECTORS)
    secret = pilesearch.index(path, DOCUMENTS, VECTORS, encrypt=True, key=RANDOM_KEY)
    assert secret.hash == plain.hash
    assert b"striped" not in path.read_bytes()
    for collection in (plain, secret):
        collection.add([{"id": "lion", "text": "a cat"}], VECTORS[:1] + 1)
        collection.delete("zebra")
    assert secret.compact() == plain.compact()

    calls = [
        (lambda **key: pilesearch.open(path, **key).search("striped")[0].id, "tiger"),
        (lambda **key: len(pilesearch.open(path, ["main"], **key)), 2),
        (lambda **key: pilesearch.set(path, "old", "main~1", **key) != plain.hash, True),
        (lambda **key: pilesearch.diff(path, "main~2", "old", **key), [("-", "zebra")]),
        (lambda **key: len(pilesearch.unset(path, "old", **key)), 64),
        (lambda **key: len(pilesearch.log(path, **key)), 4),
        (lambda **key: pilesearch.export(path, tmp_path / "out.jsonl", **key), None),
        (lambda **key: pilesearch.squash(path, purge=True, **key), None),
        (lambda **key: pilesearch.verify(path, **key), []),
        (lambda **key: pilesearch.repair(path, tmp_path / "new.pile", **key), []),
        (lambda **key: pilesearch.names(tmp_path / "new.pile", **key), {"main": plain.hash}),
    ]
    for call, expected in calls:
        with pytest.raises(PermissionError, match="no key was given"):
            call()
        with pytest.raises(PermissionError, match="the key is not that of"):
            call(key="wrong")
        assert call(key=RANDOM_KEY) == expected


def test_a_squash_encrypts_changes_the_key_and_decrypts(tmp_path):
    path = tmp_path / "a.pile"
    names = {"main": pilesearch.index(path, DOCUMENTS).hash}
    with pytest.raises(ValueError, match="is not encrypted"):
        pilesearch.index(path, DOCUMENTS, key=KEY)
    with pytest.raises(ValueError, match="needs a key"):
        pilesearch.squash(path, encrypt=True)
    pilesearch.squash(path, encrypt=True, key=KEY)
    assert pilesearch.names(path, key=f"{KEY}\n".encode()) == names
    pilesearch.squash(path, key=KEY, new_key=RANDOM_KEY)
    with pytest.raises(PermissionError):
        pilesearch.names(path, key=KEY)
    with pytest.raises(TypeError, match="read_bytes"):
        pilesearch.names(path, key=tmp_path / "key")
    pilesearch.squash(path, key=RANDOM_KEY, decrypt=True)
    assert pilesearch.names(path) == names


def test_a_pickle_holds_no_key_and_takes_the_variable(tmp_path, monkeypatch):
    collection = pilesearch.index(tmp_path / "a.pile", DOCUMENTS, key=RANDOM_KEY)
    pickled = pickle.dumps(collection)
    assert RANDOM_KEY.encode() not in pickled
    with pytest.raises(PermissionError):
        pickle.loads(pickled)
    monkeypatch.setenv("PILESEARCH_PASSPHRASE", RANDOM_KEY)
    copy = pickle.loads(pickled)
    assert copy.delete("zebra") != collection.hash


def test_damage_in_a_large_index_raises_unless_checks_are_off(tmp_path):
    path, rng = tmp_path / "a.pile", np.random.default_rng(1)
    words = " ".join(f"w{it:x}" for it in rng.integers(2**62, size=70_000))
    pilesearch.index(path, [{"id": "marked", "text": f"cat {words}"}], text="text")
    path.write_bytes(path.read_bytes().replace(b"marked", b"larked", 1))
    with pytest.raises(pilesearch.DamagedError, match="repair"):
        pilesearch.open(path).search("cat")
    assert pilesearch.open(path, verify=False).count("cat") == 1
