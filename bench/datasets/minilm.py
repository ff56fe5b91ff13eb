"""all-MiniLM-L6-v2, a six-layer BERT, run in f32 with NumPy so that it needs no other runtime."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file
from tokenizers import Tokenizer, Truncation

from fetch import SourceError, download
from layout import Floats

URL = "https://huggingface.co/sentence-transformers/all-MiniLM-L6-v2/resolve/main"
FILES = ("tokenizer.json", "model.safetensors")
LAYERS, HEADS, WIDTH, MAX_TOKENS = 6, 12, 384, 256
BATCH_TOKENS = 512  # Keeps a batch's activations in cache.


class MiniLm:
    @staticmethod
    def download(folder: Path) -> Path:
        """Saves the model's 90 MB in `folder`, and returns `folder`."""
        for name in FILES:
            download(f"{URL}/{name}", folder)
        return folder

    def __init__(self, folder: Path) -> None:
        for name in FILES:
            if not (folder / name).is_file():
                raise SourceError(f"the model folder {folder} has no {name}")
        tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
        tokenizer.padding = None
        tokenizer.truncation = Truncation(max_length=MAX_TOKENS)
        self._tokenizer = tokenizer.compile()
        self._weights: dict[str, Floats] = load_file(folder / "model.safetensors")

    def embed(self, texts: Sequence[str]) -> Floats:
        """The mean of the last layer over each text's first MAX_TOKENS tokens."""
        ids = [encoding.ids for encoding in self._tokenizer.encode_batch(list(texts))]
        # Batches of equal length need neither padding nor an attention mask.
        by_length = defaultdict(list)
        for row, tokens in enumerate(ids):
            by_length[len(tokens)].append(row)
        means = np.empty((len(ids), WIDTH), np.float32)
        for length, rows in by_length.items():
            step = BATCH_TOKENS // length
            for start in range(0, len(rows), step):
                batch = rows[start : start + step]
                means[batch] = self._encode([ids[row] for row in batch]).mean(axis=1)
        return means

    def _encode(self, ids: list[list[int]]) -> Floats:
        """Token ids (texts, length) to hidden states (texts, length, WIDTH)."""
        x = (
            self._weights["embeddings.word_embeddings.weight"][np.array(ids)]
            + self._weights["embeddings.position_embeddings.weight"][: len(ids[0])]
            + self._weights["embeddings.token_type_embeddings.weight"][0]
        )
        x = self._norm("embeddings", x)
        for number in range(LAYERS):
            layer = f"encoder.layer.{number}"
            context = self._attend(f"{layer}.attention.self", x)
            x = self._residual(f"{layer}.attention.output", context, x)
            hidden = _gelu(self._linear(f"{layer}.intermediate.dense", x))
            x = self._residual(f"{layer}.output", hidden, x)
        return x

    def _attend(self, name: str, x: Floats) -> Floats:
        query, key, value = (
            self._linear(f"{name}.{part}", x).reshape(*x.shape[:2], HEADS, -1).swapaxes(1, 2)
            for part in ("query", "key", "value")
        )
        scores = query @ key.swapaxes(2, 3) * np.float32((WIDTH // HEADS) ** -0.5)
        shares = np.exp(scores - scores.max(axis=-1, keepdims=True))
        context: Floats = shares @ value / shares.sum(axis=-1, keepdims=True)
        return context.swapaxes(1, 2).reshape(x.shape)

    def _residual(self, name: str, x: Floats, skip: Floats) -> Floats:
        return self._norm(name, self._linear(f"{name}.dense", x) + skip)

    def _linear(self, name: str, x: Floats) -> Floats:
        # Flattened, so that the batch is one matrix product.
        y = x.reshape(-1, x.shape[-1]) @ self._weights[f"{name}.weight"].T
        y += self._weights[f"{name}.bias"]
        return y.reshape(*x.shape[:-1], -1)

    def _norm(self, name: str, x: Floats) -> Floats:
        y: Floats = x - x.mean(axis=-1, keepdims=True)
        y /= np.sqrt((y * y).mean(axis=-1, keepdims=True) + 1e-12)
        y *= self._weights[f"{name}.LayerNorm.weight"]
        y += self._weights[f"{name}.LayerNorm.bias"]
        return y


def _gelu(x: Floats) -> Floats:
    """The tanh form, within 0.0005 of the exact one, because NumPy has no erf."""
    y: Floats = 0.5 * x * (1 + np.tanh(x * (0.7978846 + 0.0356774 * x * x)))
    return y
