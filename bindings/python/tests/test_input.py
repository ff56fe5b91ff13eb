"""Whatever holds the documents, the hash is the command's."""

import datetime
import decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pilesearch
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ARROW = int(pa.__version__.split(".")[0])


def since_arrow(version):
    return pytest.mark.skipif(ARROW < version, reason="this pyarrow cannot write such a file")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--text text^2 --tag kind --language en --metric l2 --m 8 --shards 3",
            dict(text={"text": 2}, tag="kind", language="en", metric="l2", m=8, shards=3),
        ),
    ],
)
def test_every_form_gives_the_hash_of_the_command(command, corpus, files, pile, flags, options):
    expected = command("index", pile, *files, *flags.split())
    documents, vectors = corpus
    for given in [documents, iter(documents), pd.DataFrame(documents), files[0]]:
        assert pilesearch.index(pile, given, vectors, **options).hash == expected
    assert pilesearch.index(pile, documents, vectors.astype(">f8"), **options).hash == expected

    joined = [{**row, "v": vector} for row, vector in zip(documents, vectors, strict=True)]
    table = pd.DataFrame(joined)
    for given in [joined[::-1], table, table.set_index("id"), pa.Table.from_pandas(table)]:
        assert pilesearch.index(pile, given, vector_field="v", **options).hash == expected


def test_tables_agree_with_their_parquet_on_every_type(command, pile, tmp_path):
    noon = datetime.datetime(2024, 3, 1, 12, 0, 0, 250_000)
    table = pa.table(
        {
            "id": [7, 8],
            "text": ["a cat", None],
            "count": [3, None],
            "share": pa.array([0.1, None], pa.float32()),
            "price": [decimal.Decimal("12.50"), decimal.Decimal("3")],
            "day": [noon.date(), None],
            "local": pa.array([noon, None], pa.timestamp("ns")),
            "zoned": pa.array([noon, None], pa.timestamp("us", "Europe/Paris")),
            "tags": [["a", "b"], []],
            "place": [{"x": 1.5}, None],
            "pair": pa.array([[0.1, 0.2], None], pa.list_(pa.float32())),
            "v": pa.array([np.array([1, 2], np.float16 if ARROW >= 15 else np.float32)] * 2),
        }
    )
    pq.write_table(table, tmp_path / "all.parquet")
    expected = command("index", pile, tmp_path / "all.parquet", "--text=text", "--vector-field=v")
    for given in [table, table.to_pandas(), tmp_path / "all.parquet"]:
        collection = pilesearch.index(pile, given, text="text", vector_field="v")
        assert collection.get(7)["zoned"] == "2024-03-01T12:00:00.250Z"
        assert collection.hash == expected


def test_texts_or_vectors_alone_are_numbered(pile):
    texts = pilesearch.index(pile, ["a striped cat", "a striped horse"])
    assert [(hit.id, hit["text"]) for hit in texts.search("horse")] == [("1", "a striped horse")]
    vectors = pilesearch.index(pile, np.eye(3))
    vectors.add(np.array([[0, 1, 1]]))
    assert [hit.id for hit in vectors.search([0, 1, 0], 2)] == ["1", "3"]


@pytest.mark.parametrize(
    ("documents", "options", "error", "message"),
    [
        ([{"id": 1}, {"id": "1"}], {}, ValueError, 'row 1 .*the id "1" is repeated'),
        ([{"n": "x"}], {"number": "n"}, ValueError, 'row 0 .*"n" must be a number'),
        (["a"], {"vectors": np.ones((2, 2))}, ValueError, "2 vectors, but 1 documents"),
        (["a"], {"vectors": [[np.nan]]}, ValueError, "is NaN"),
        (["a"], {"text": "titel"}, ValueError, 'no field "titel"'),
        (["a"], {"metric": "far"}, ValueError, "one of cosine, l2, dot"),
        (["a"], {"txet": "text"}, TypeError, "txet"),
        ([{"a": object()}], {}, TypeError, "type object"),
        ([1], {}, TypeError, "a dict or a str"),
        ("absent.csv", {}, FileNotFoundError, "absent.csv"),
    ],
)
def test_bad_input_raises_an_ordinary_exception(pile, documents, options, error, message):
    with pytest.raises(error, match=message):
        pilesearch.index(pile, documents, **options)
    assert not pile.exists()


def test_the_examples_of_the_readme_run(tmp_path, monkeypatch, capsys):
    readme = (Path(__file__).parents[1] / "README.md").read_text()
    monkeypatch.chdir(tmp_path)
    for block in readme.split("```python")[1:]:
        exec(block.split("```")[0], {})
    assert capsys.readouterr().out.startswith("tiger ")


def _every_type():
    moment = 1_709_294_400_123_456_789
    inner = pa.struct([("at", pa.timestamp("ns")), ("share", pa.float32())])
    columns = {
        "id": pa.array(["a", "b", "c"]).dictionary_encode(),
        "text": pa.array(["a cat", None, "a dog"], pa.large_string()),
        "made": pa.array([{"at": moment, "share": 0.1}, None, {}], inner),
        "shelf": pa.array([{"at": 12}, {"at": None}, None]),
        "second": pa.array([0, None, -1], pa.timestamp("s", "UTC")),
        "time": pa.array([43_200_000_000_007, 250_000_000, None], pa.time64("ns")),
        "clock": pa.array([61, None, 0], pa.time32("s")),
        "wait": pa.array([90, None, -5], pa.duration("s")),
        "day": pa.array([86_400_000, None, 0], pa.date64()),
        "hash": pa.array([b"\xff\x00", b"plain", b"\xff" * 100]),
        "big": pa.array([2**64 - 1, 0, None], pa.uint64()),
        "ratio": [float("inf"), float("nan"), 1e300],
        "price": pa.array(
            map(decimal.Decimal, ["-0.05", "1e30", "-" + "1" * 50 + ".5"]), pa.decimal256(60, 2)
        ),
        "cents": pa.array(map(decimal.Decimal, ["-1.28", "0", "2.56"]), pa.decimal128(5, 2)),
        "counts": pa.array([[(1, 0.1)], [], None], pa.map_(pa.int32(), pa.float32())),
        "grid": pa.array(
            [[[0.1], [], None], None, [[None, 2.0]]], pa.list_(pa.list_(pa.float32()))
        ),
        "visits": pa.array([[{"at": 1, "share": None}, None], [], None], pa.large_list(inner)),
        "nothing": pa.nulls(3),
        "v": pa.array([[1, 0.1], [0.2, 1], [3, 1]], pa.list_(pa.float32(), 2)),
    }
    return pa.table(columns)


@pytest.mark.parametrize(
    "how",
    [
        pytest.param({"compression": "brotli", "write_page_checksum": True}, marks=since_arrow(15)),
        {"row_group_size": 2, "data_page_version": "2.0", "use_dictionary": False},
        {"use_compliant_nested_type": False, "compression": "zstd"},
        pytest.param({"store_decimal_as_integer": True}, marks=since_arrow(18)),
    ],
)
def test_arrow_and_parquet_agree_however_values_are_nested(command, pile, tmp_path, how):
    table = _every_type()
    pq.write_table(table, tmp_path / "all.parquet", **how)
    expected = command("index", pile, tmp_path / "all.parquet", "--text=text", "--vector-field=v")
    from_file = pilesearch.open(pile)
    chunked = pa.concat_tables([table.slice(0, 1), table.slice(1)])
    from_arrow = pilesearch.index(pile, chunked, text="text", vector_field="v")
    assert [from_arrow.get(it) for it in "abc"] == [from_file.get(it) for it in "abc"]
    assert from_arrow.hash == expected
    assert from_file.get("a") == {
        "id": "a",
        "text": "a cat",
        "made": {"at": "2024-03-01T12:00:00.123456789", "share": 0.1},
        "shelf": {"at": 12},
        "second": "1970-01-01T00:00:00Z",
        "time": "12:00:00.000000007",
        "clock": "00:01:01",
        "wait": 90,
        "day": "1970-01-02",
        "hash": "ff00",
        "big": 2**64 - 1,
        "price": -0.05,
        "cents": -1.28,
        "counts": {"1": 0.1},
        "grid": [[0.1], [], None],
        "visits": [{"at": "1970-01-01T00:00:00.000000001"}, None],
    }


@since_arrow(21)
def test_arrow_and_parquet_agree_on_uuids_and_halves(pile, tmp_path):
    uuids = pa.array([bytes(range(16)), None, bytes(16)], pa.uuid())
    table = pa.table({"uuid": uuids, "half": np.array([0.1, 1, 2], np.float16)})
    pq.write_table(table, tmp_path / "new.parquet")
    built = pilesearch.index(pile, table)
    assert built.get(0) == {"uuid": "00010203-0405-0607-0809-0a0b0c0d0e0f", "half": 0.0999755859375}
    assert built.hash == pilesearch.index(pile, tmp_path / "new.parquet").hash


def test_any_stream_of_arrow_is_read(pile):
    table = _every_type()

    class Foreign:
        def __arrow_c_stream__(self, requested_schema=None):
            return table.__arrow_c_stream__(requested_schema)

    forms = [table, Foreign(), table.to_reader(max_chunksize=1), table.to_batches()[0]]
    assert (
        len({pilesearch.index(pile, it, text="text", vector_field="v").hash for it in forms}) == 1
    )


@since_arrow(15)
def test_a_damaged_page_of_parquet_is_found_by_its_checksum(pile, tmp_path):
    path, table = tmp_path / "a.parquet", pa.table({"text": ["a grey heron"]})
    pq.write_table(table, path, compression="none", write_page_checksum=True)
    path.write_bytes(path.read_bytes().replace(b"grey", b"gray", 1))
    with pytest.raises(ValueError, match="checksum"):
        pilesearch.index(pile, path)


@pytest.mark.parametrize("orient", ["records", "index", "columns", "split", "table", "values"])
def test_each_layout_of_pandas_gives_the_same_hash(pile, tmp_path, orient):
    table = pd.DataFrame(
        {"sku": ["x1", "x2", "x3"], "words": ["a cat", "a dog", None], "n": [1.5, 2, 3]}
    )
    table.to_json(tmp_path / "a.json", orient=orient)
    dialect = {"columns": list(table.columns)} if orient == "values" else {}
    from_file = pilesearch.index(pile, tmp_path / "a.json", dialect=dialect)
    assert from_file.hash == pilesearch.index(pile, table).hash


def test_files_are_read_through_a_program_and_ids_can_be_rows(pile, tmp_path):
    (tmp_path / "a.loud").write_text('{"id": 1, "text": "CAT"}\n{"id": 1, "text": "DOG"}\n')
    dialect = {"pre": {"loud": "tr A-Z a-z"}, "input_format": "json"}
    collection = pilesearch.index(pile, tmp_path / "a.loud", dialect=dialect, row_ids=True)
    assert collection.get(1) == {"id": 1, "text": "dog"}
