"""Relevance between 0 and 1, and diversity."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: What the library adds to a rank in reciprocal rank fusion.
_RANK_OFFSET = 60


def relevance(score: float, metric: str, mode: str, options: Mapping[str, Any]) -> float:
    """A hit's score between 0 and 1, in the same order, for a search with these `options`."""
    fusion = (options.get("fusion") or "rrf") if mode == "hybrid" else None
    if options.get("rerank"):
        # The logistic function, in a form that cannot overflow.
        scaled = (1 + math.tanh(score / 2)) / 2
    elif fusion in ("rrf", "weighted"):
        weights = options.get("weights") or {}
        total = weights.get("text", 1) + weights.get("vector", 1)
        best = total / (_RANK_OFFSET + 1) if fusion == "rrf" else total
        scaled = score / best if best else 0
    elif mode == "text" or fusion == "vectors-then-text":
        scaled = score / (1 + score)
    else:
        scaled = 1 / (1 - score) if metric == "l2" else score
    return min(max(scaled, 0.0), 1.0)


def diverse(
    query: NDArray[np.float32], vectors: NDArray[np.float32], k: int, lambda_mult: float
) -> list[int]:
    """The numbers of up to `k` rows, chosen by maximal marginal relevance.

    That is the greedy method of Carbonell and Goldstein (1998). After the nearest row, each step
    takes the one whose cosine with the query, times `lambda_mult`, most exceeds its greatest
    cosine with a row already taken, times the rest.
    """
    units = _units(vectors)
    nearness = units @ _units(query)
    redundancy, gains = np.full(len(units), -1.0), nearness
    chosen: list[int] = []
    while len(chosen) < min(k, len(units)):
        chosen.append(int(np.argmax(gains)))
        redundancy = np.maximum(redundancy, units @ units[chosen[-1]])
        gains = lambda_mult * nearness - (1 - lambda_mult) * redundancy
        gains[chosen] = -np.inf
    return chosen


def _units(vectors: NDArray[np.float32]) -> NDArray[np.float64]:
    wide = vectors.astype(np.float64)
    lengths = np.linalg.norm(wide, axis=-1, keepdims=True)
    units: NDArray[np.float64] = wide / np.where(lengths == 0, 1, lengths)
    return units
