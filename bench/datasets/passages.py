"""A million distinct English paragraphs from Debian 12's dictionaries, manuals and kernel."""

import gzip
import random
import re
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fetch import SourceError, unpack_debian
from layout import Dataset

DOCUMENTS, QUERIES = 1_000_000, 1000
MIN_WORDS, MAX_WORDS, QUERY_WORDS = 6, 400, 12
BLOCK_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)


def _dictionary(path: Path) -> Iterator[str]:
    yield gzip.decompress(path.read_bytes()).decode("utf-8", "ignore")


def _manual(suffix: str, folder: Path) -> Iterator[str]:
    return (page.read_text("utf-8", "ignore") for page in sorted(folder.rglob(f"*{suffix}")))


def _c_comments(tarball: Path) -> Iterator[str]:
    # Streamed: the tree is over a gigabyte unpacked, and reading stops once there is enough.
    with tarfile.open(tarball, "r|xz") as tree:
        for entry in tree:
            wanted = entry.isfile() and entry.name.endswith((".c", ".h"))
            if wanted and (file := tree.extractfile(entry)):
                for comment in BLOCK_COMMENT.finditer(file.read().decode("utf-8", "ignore")):
                    yield comment[0][1:-1].replace("*", " ")


class Source(NamedTuple):
    label: str
    package: str
    path: str  # Below the package's usr/.
    texts: Callable[[Path], Iterator[str]]


_sphinx = partial(_manual, ".txt")
# Read in this order; the last one fills what the others leave.
SOURCES = (
    Source("gcide", "dict-gcide", "share/dictd/gcide.dict.dz", _dictionary),
    Source("foldoc", "dict-foldoc", "share/dictd/foldoc.dict.dz", _dictionary),
    Source("linux-doc", "linux-doc-6.1", "share/doc/linux-doc-6.1/html/_sources", _sphinx),
    Source("python-doc", "python3.11-doc", "share/doc/python3.11/html/_sources", _sphinx),
    Source("perl-doc", "perl-doc", "share/perl", partial(_manual, ".pod")),
    Source("linux-comments", "linux-source-6.1", "src/linux-source-6.1.tar.xz", _c_comments),
)


def read(scratch: Path) -> Dataset:
    """A query is a held-out passage: its text is the opening words, its vector covers them all."""
    total = DOCUMENTS + QUERIES
    held_out = set(random.Random(1).sample(range(total), QUERIES))
    corpus: list[dict[str, str]] = []
    unseen = []
    for position, (label, text) in enumerate(islice(_distinct_paragraphs(scratch), total)):
        if position in held_out:
            unseen.append(text)
        else:
            corpus.append({"_id": f"p{len(corpus)}", "text": text, "source": label})
    if (found := len(corpus) + len(unseen)) < total:
        raise SourceError(f"the packages hold {found:,} passages, and {total:,} are needed")
    openings = (" ".join(text.split()[:QUERY_WORDS]) for text in unseen)
    queries = [{"_id": f"q{number}", "text": text} for number, text in enumerate(openings)]
    return Dataset(corpus=corpus, queries=queries, query_inputs=unseen)


def _distinct_paragraphs(scratch: Path) -> Iterator[tuple[str, str]]:
    """Yields (source label, paragraph), with white space collapsed."""
    known = set()
    for source in SOURCES:
        path = unpack_debian(source.package, scratch) / "usr" / source.path
        blocks = (block for text in source.texts(path) for block in text.split("\n\n"))
        for words in map(str.split, blocks):
            paragraph = " ".join(words[:MAX_WORDS])
            if len(words) >= MIN_WORDS and paragraph not in known:
                known.add(paragraph)
                yield source.label, paragraph
