"""Random streams that depend on a seed and a key alone, not on who draws from them or when."""

from hashlib import shake_128

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """Return the stream of one purpose, such as the point estimate's imputation."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def replicate_stream(seed: int, number: int) -> np.random.Generator:
    """Return the stream of one bootstrap replicate."""
    return np.random.Generator(np.random.PCG64(_HashedSeed(f"{seed} {number}")))  # type: ignore[arg-type]


class _HashedSeed(ISeedSequence):
    """Seeds from a hash of a text: NumPy's own mixing would cost a tenth of a small replicate."""

    def __init__(self, text: str) -> None:
        self._text = text

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> np.ndarray:
        word = np.dtype(dtype)
        return np.frombuffer(shake_128(self._text.encode()).digest(n_words * word.itemsize), word)
