"""The sets with relevance judgements: SciFact, Cranfield and XQuAD."""

import json
import re
import tarfile
import zipfile
from collections import defaultdict
from pathlib import Path

from fetch import SourceError, download
from layout import Dataset

SCIFACT_URL = "https://public.ukp.informatik.tu-darmstadt.de/thakur/BEIR/datasets/scifact.zip"
SCIFACT_MD5 = "5f7d1de60b170fc8027bb7898e2efca1"
CRANFIELD_URL = "http://ir.dcs.gla.ac.uk/resources/test_collections/cran/cran.tar.gz"
CRANFIELD_MD5 = "1730f7be572d95a5a4b56c59a7b900a5"
XQUAD_URL = "https://raw.githubusercontent.com/google-deepmind/xquad/master"

# Cleverdon's codes run from 1, a complete answer, to 4, of minimum interest; -1 is of none.
CRANFIELD_GRADES = {"1": 4, "2": 3, "3": 2, "4": 1, "-1": 0}


def scifact(scratch: Path) -> Dataset:
    """The whole corpus, with the claims of BEIR's test split."""
    with zipfile.ZipFile(download(SCIFACT_URL, scratch, SCIFACT_MD5)) as archive:
        documents, claims, table = (
            archive.read(f"scifact/{name}").splitlines()
            for name in ("corpus.jsonl", "queries.jsonl", "qrels/test.tsv")
        )
    rows = (line.decode().split() for line in table[1:])
    qrels = [(query, document, int(grade)) for query, document, grade in rows]
    tested = {query for query, _, _ in qrels}
    return Dataset(
        corpus=[{k: d[k] for k in ("_id", "title", "text")} for d in map(json.loads, documents)],
        queries=[
            {"_id": claim["_id"], "text": claim["text"]}
            for claim in map(json.loads, claims)
            if claim["_id"] in tested
        ],
        qrels=qrels,
    )


def cranfield(scratch: Path) -> Dataset:
    with tarfile.open(download(CRANFIELD_URL, scratch, CRANFIELD_MD5)) as archive:
        documents = _smart_records(_member(archive, "cran.all.1400"))
        questions = _smart_records(_member(archive, "cran.qry"))
        rows = [line.split() for line in _member(archive, "cranqrel").strip().splitlines()]
    return Dataset(
        corpus=[{"_id": d["I"], "title": d["T"], "text": d["W"]} for d in documents],
        # The judgements number the queries by position, not by their .I field.
        queries=[{"_id": str(n), "text": q["W"]} for n, q in enumerate(questions, start=1)],
        qrels=[(query, document, CRANFIELD_GRADES[code]) for query, document, code in rows],
    )


def _member(archive: tarfile.TarFile, name: str) -> str:
    file = archive.extractfile(name)
    if file is None:
        raise SourceError(f"{name} in the archive is not a file")
    return file.read().decode()


def _smart_records(text: str) -> list[dict[str, str]]:
    """Parses the SMART format into fields by letter. A repeated field continues the first."""
    records: list[dict[str, str]] = []
    for record in re.split(r"^\.I ", text, flags=re.MULTILINE)[1:]:
        parts = ["I", *re.split(r"^\.([TABW])\s*$", record, flags=re.MULTILINE)]
        fields: dict[str, str] = defaultdict(str)
        for letter, body in zip(parts[::2], parts[1::2], strict=True):
            fields[letter] = " ".join(f"{fields[letter]} {body}".split())
        records.append(fields)
    return records


def xquad(language: str, scratch: Path) -> Dataset:
    """Each question is judged to match only the paragraph that it was written about."""
    squad = json.loads(download(f"{XQUAD_URL}/xquad.{language}.json", scratch).read_bytes())
    corpus, queries, qrels = [], [], []
    for article_number, article in enumerate(squad["data"]):
        for number, paragraph in enumerate(article["paragraphs"]):
            document = f"a{article_number}p{number}"
            text = paragraph["context"].removeprefix("\ufeff")
            corpus.append({"_id": document, "title": "", "text": text})
            for question in paragraph["qas"]:
                queries.append({"_id": question["id"], "text": question["question"]})
                qrels.append((question["id"], document, 1))
    return Dataset(corpus=corpus, queries=queries, qrels=qrels)
