"""Against moto, an S3 of another make, on 127.0.0.1."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pilesearch
import pytest


def ranking(hits):
    return [(hit.id, hit.score, hit["text"]) for hit in hits]


def test_a_pile_goes_to_a_store_is_searched_there_and_comes_back(corpus, pile, tmp_path, store):
    url, storage = store
    local = pilesearch.index(pile, *corpus, clusters=True)
    first = pilesearch.push(pile, url, storage=storage)
    assert (first.names, first.blobs > 600) == ({"main": local.hash}, True)
    local.delete("d1")
    assert (
        pilesearch.push(pile, url, "main", expect=first.names["main"], storage=storage).blobs == 2
    )
    with pytest.raises(OSError, match="points at"):
        pilesearch.push(pile, url, "main", expect="none", storage=storage)

    remote = pilesearch.open(url, storage=storage)
    assert ranking(remote.search("w3 w17")) == ranking(local.search("w3 w17"))
    assert ranking(remote.search(corpus[1][5], k=3)) == ranking(local.search(corpus[1][5], k=3))
    assert pilesearch.diff(url, "main~1", "main", storage=storage) == [("-", "d1")]
    assert (
        storage["secret_access_key"].encode()
        not in pickle.dumps(remote) + repr(remote._pile).encode()
    )
    with pytest.raises(ValueError, match="`pull` makes one"):
        remote.delete("d2")

    pilesearch.squash(url, grace=0, storage=storage)
    assert len(pilesearch.log(url, storage=storage)) == 1
    assert pilesearch.verify(url, storage=storage) == []
    assert pilesearch.pull(url, tmp_path / "copy", storage=storage).names == pilesearch.names(pile)
    assert pilesearch.verify(tmp_path / "copy") == []
    assert pilesearch.unset(url, "main", storage=storage) == local.hash


def test_racing_pushes_each_succeed_whole_or_fail(tmp_path, store):
    url, storage = store

    def push(name):
        try:
            return pilesearch.push(tmp_path / name, url, storage=storage).names
        except OSError as error:
            assert "another writer" in str(error)
            return {}

    for name in "abcd":
        pilesearch.index(tmp_path / name, [name], name=name)
    with ThreadPoolExecutor(4) as pool:
        pushed = {name: hash for names in pool.map(push, "abcd") for name, hash in names.items()}
    assert pushed and pilesearch.names(url, storage=storage) == pushed


def test_a_folder_keeps_its_key_and_a_missing_place_is_an_os_error(pile, tmp_path, store):
    key, folder = "5" * 64, f"{tmp_path}/site/"
    pilesearch.index(pile, ["dear diary"], key=key)
    pilesearch.push(pile, folder, key=key)
    assert pilesearch.open(tmp_path / "site", key=key).count("diary") == 1
    with pytest.raises(PermissionError, match="is encrypted"):
        pilesearch.open(folder)
    with pytest.raises(OSError, match="NoSuchBucket"):
        pilesearch.open("s3://absent/docs/", storage=store[1])
    with pytest.raises(ValueError, match='no setting "endpiont"'):
        pilesearch.open(store[0], storage={**store[1], "endpiont": "x"})
