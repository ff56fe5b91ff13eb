"""WordNet 3.0: a document for each synset, and example sentences as queries. See wndb(5WN)."""

import gzip
import random
import re
from pathlib import Path

from fetch import unpack_debian
from layout import Dataset, Record

ID_PREFIXES = {"noun": "n", "verb": "v", "adj": "a", "adv": "r"}
QUERIES = 1000
MIN_QUERY_WORDS = 4


def read(scratch: Path) -> Dataset:
    share = unpack_debian("wordnet-base", scratch) / "usr/share"
    categories = _categories(share / "man/man5/lexnames.5WN.gz")
    corpus = []
    examples: set[str] = set()
    for pos in ID_PREFIXES:
        for line in (share / f"wordnet/data.{pos}").read_text(encoding="utf-8").splitlines():
            if line.startswith(" "):  # The licence header.
                continue
            entry, _, gloss = line.partition("|")
            corpus.append(_synset(pos, entry.split(), gloss, categories))
            examples.update(quote.strip() for quote in re.findall(r'"([^"]*)"', gloss))
    sentences = sorted(text for text in examples if len(text.split()) >= MIN_QUERY_WORDS)
    chosen = random.Random(1).sample(sentences, QUERIES)
    return Dataset(
        corpus=corpus,
        queries=[{"_id": f"q{number}", "text": text} for number, text in enumerate(chosen)],
        title_separator=": ",
        licence=(share / "doc/wordnet-base/copyright").read_text(encoding="utf-8"),
    )


def _categories(manual: Path) -> dict[str, str]:
    """Lexicographer file names by two-digit number. The package has them only in a man page."""
    page = gzip.decompress(manual.read_bytes()).decode()
    return dict(re.findall(r"^(\d\d)\t(\S+)", page, re.MULTILINE))


def _synset(pos: str, fields: list[str], gloss: str, categories: dict[str, str]) -> Record:
    offset, category, _, word_count, *rest = fields
    words_end = 2 * int(word_count, 16)
    # An adjective may end in a marker of its syntactic position, such as "(p)".
    words = [re.sub(r"\((a|p|ip)\)$", "", word) for word in rest[:words_end:2]]
    links = int(rest[words_end])
    pointers = [rest[words_end + 1 + 4 * link :][:3] for link in range(links)]
    return {
        "_id": ID_PREFIXES[pos] + offset,
        "title": ", ".join(words).replace("_", " "),
        # Cut at the first quote, which keeps the examples, and so the queries, out of the corpus.
        "text": gloss.partition('"')[0].strip().rstrip(" ;:,"),
        "pos": pos,
        "category": categories[category],
        "links": links,
        "instance": any(symbol == "@i" for symbol, _, _ in pointers),
        "hypernym": [kind + target for symbol, target, kind in pointers if symbol in ("@", "@i")],
    }
