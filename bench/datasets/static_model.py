"""WordLlama's 256-dimension model: a table with one vector for each token."""

from collections.abc import Sequence
from importlib.metadata import distribution

import numpy as np
from safetensors.numpy import load_file
from tokenizers import Tokenizer

from layout import Floats


class WordLlama:
    def __init__(self) -> None:
        # Only the package's data files are used: its code predates the tokenizers 1.0 API.
        locate = distribution("wordllama").locate_file
        vocabulary = locate("wordllama/tokenizers/l2_supercat_tokenizer_config.json")
        weights = load_file(str(locate("wordllama/weights/l2_supercat_256.safetensors")))
        self._tokenizer = Tokenizer.from_file(str(vocabulary)).compile()
        self._table: Floats = weights["embedding.weight"].astype(np.float32)

    def embed(self, texts: Sequence[str]) -> Floats:
        """The sum of each text's token vectors."""
        sums = np.empty((len(texts), self._table.shape[1]), np.float32)
        for row, text in zip(sums, texts, strict=True):
            ids = self._tokenizer.encode(text, add_special_tokens=False).ids
            self._table.take(ids, axis=0).sum(axis=0, out=row)
        return sums
