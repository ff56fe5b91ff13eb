"""Relevance feedback."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from . import _native


class Preference:
    """A query vector that moves toward what a user likes, and away from what they do not.

    Search for it as for any vector. A step goes the share `rate` of the way to its item, and
    carries on the share `momentum` of the step before. The rate then falls by the factor `decay`,
    down to `min_rate`, which by default is a tenth of the first rate.
    """

    def __init__(
        self,
        start: Any,
        metric: Literal["cosine", "l2", "dot"] = "cosine",
        *,
        rate: float = 0.3,
        decay: float = 0.9,
        momentum: float = 0.3,
        min_rate: float | None = None,
    ) -> None:
        self._state = _native.Preference(_floats(start), metric, (rate, decay, momentum), min_rate)

    @property
    def vector(self) -> NDArray[np.float32]:
        """Where it is now."""
        return np.array(self._state.vector(), dtype=np.float32)

    def toward(self, item: Any) -> None:
        """Takes a step toward a vector, such as `collection.vector(id)`."""
        self._state.toward(_floats(item))

    def away(self, item: Any) -> None:
        """Takes a step away from a vector."""
        self._state.away(_floats(item))

    def to_json(self) -> str:
        """All of its state, which `from_json` and the Rust library take up exactly."""
        return self._state.to_json()

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The preference that `to_json` saved."""
        loaded = cls.__new__(cls)
        loaded._state = _native.Preference.from_json(text)
        return loaded

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.vector if dtype is None else self.vector.astype(dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"<pilesearch.Preference of {len(self.vector)} dimensions>"


def _floats(vector: Any) -> list[float]:
    array = np.asarray(vector)
    if array.ndim != 1 or array.dtype.kind not in "fiub":
        raise ValueError(f"expected one vector, but got {vector!r:.60}")
    floats: list[float] = array.astype(np.float32).tolist()
    return floats
