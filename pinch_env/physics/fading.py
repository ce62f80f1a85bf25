"""Random factors on the links."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_env.arrays import Complexes, Floats

Fading = Callable[[np.random.Generator, Floats], ArrayLike]


def complex_gaussian(uniform: Floats) -> Complexes:
    """Of mean power 1, from (…, 2) in [0, 1): Box and Muller's, which no NumPy version changes."""
    size = np.sqrt(-np.log1p(-uniform[..., 0]))
    return cast(Complexes, size * np.exp(2j * np.pi * uniform[..., 1]))


def rician(rng: np.random.Generator, shape: tuple[int, ...], k_db: float) -> Complexes:
    """Line of sight plus scatter that is `k_db` weaker. The mean power is 1."""
    k_factor = 10 ** (k_db / 10)
    scatter = complex_gaussian(rng.random((*shape, 2)))
    return (math.sqrt(k_factor) + scatter) / math.sqrt(k_factor + 1)


def clear_lengths(rng: np.random.Generator, shape: tuple[int, ...], per_m: float) -> Floats:
    """How long each link may be. So one of length r is clear with probability exp(−φ·r)."""
    return -np.log(rng.random(shape) + 1e-300) / per_m


def reads_lengths(fading: Fading, shape: tuple[int, ...], shortest: float, longest: float) -> bool:
    """Whether the same draws give other factors for other lengths."""
    varied = np.linspace(longest, shortest, math.prod(shape)).reshape(shape)
    first, again, *others = (
        fading(np.random.default_rng(0), np.array(np.broadcast_to(lengths, shape)))
        for lengths in (shortest, shortest, longest, varied)
    )
    # Of a function that never repeats itself, nothing can be known.
    return np.array_equal(first, again) and not all(
        np.array_equal(first, other) for other in others
    )
