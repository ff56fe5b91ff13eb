"""Makes benchmark and test data sets, each as OUT_DIR/NAME/. Finished sets are skipped."""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import derived
import judged
import passages
import short_queries
import wordnet
from fetch import SourceError
from layout import Dataset
from minilm import MiniLm
from static_model import WordLlama

# Each reader takes an empty scratch folder.
READERS: dict[str, Callable[[Path], Dataset]] = {
    "wordnet": wordnet.read,
    "passages": passages.read,
    "scifact": judged.scifact,
    "cranfield": judged.cranfield,
    "xquad-de": partial(judged.xquad, "de"),
    "xquad-zh": partial(judged.xquad, "zh"),
    "short-queries": short_queries.read,
}

# Each of these takes the folder of the set that is named, and its own.
DERIVED: dict[str, tuple[str, Callable[[Path, Path], None]]] = {
    "passages-large": ("passages", derived.passages_large),
    "wordnet-1536": ("wordnet", derived.wordnet_wide),
}


def make(target: Path, model: Path | None) -> None:
    """Makes the set that `target` is named after. The folder appears complete or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # Staged beside the target, because a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(prefix=f".{target.name}-", dir=target.parent) as temporary:
        scratch, staged = Path(temporary, "scratch"), Path(temporary, "staged")
        scratch.mkdir()
        staged.mkdir()
        if target.name in DERIVED:
            source, derive = DERIVED[target.name]
            if not (target.parent / source).is_dir():
                make(target.parent / source, model)
            derive(target.parent / source, staged)
            staged.rename(target)
            return
        dataset = READERS[target.name](scratch)
        dataset.write_text(staged)
        if target.name == "passages":
            dataset.write_vectors(staged, WordLlama().embed)
        elif target.name in ("wordnet", "scifact"):
            dataset.write_vectors(staged, MiniLm(model or MiniLm.download(scratch)).embed)
        staged.rename(target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out_dir", metavar="OUT_DIR", type=Path)
    names = [*READERS, *DERIVED]
    parser.add_argument("names", metavar="NAME", nargs="+", choices=names, help="%(choices)s")
    parser.add_argument(
        "--model",
        metavar="DIR",
        type=Path,
        default=os.environ.get("PILESEARCH_MODEL") or None,
        help="a copy of all-MiniLM-L6-v2 (default: $PILESEARCH_MODEL, else download it)",
    )
    args = parser.parse_args()
    for name in args.names:
        target = args.out_dir / name
        if target.is_dir():
            print(f"{target}: already made", file=sys.stderr)
            continue
        print(f"{target}: making", file=sys.stderr)
        try:
            make(target, args.model)
        except (SourceError, OSError) as error:
            sys.exit(f"{name}: {error}")


if __name__ == "__main__":
    main()
