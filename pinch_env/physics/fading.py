"""Random factors on the links."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_env.arrays import Complexes, Floats, Number
from pinch_env.compiled.jit import inline_kernel

Fading = Callable[[np.random.Generator, Floats], ArrayLike]


@inline_kernel
def gaussian_of(first: Number, second: Number) -> Number:
    """Complex, of mean power 1, from two in [0, 1). No NumPy version changes Box and Muller's."""
    return np.sqrt(-np.log1p(-first)) * np.exp(2j * np.pi * second)


@inline_kernel
def with_scatter(scatter: Number, k_factor: float) -> Number:
    """Line of sight plus scatter that is `k_factor` times weaker. The mean power is 1."""
    return (math.sqrt(k_factor) + scatter) / math.sqrt(k_factor + 1)


@inline_kernel
def clear_length(uniform: Number, per_m: float) -> Number:
    """How long a link may be. So one of length r is clear with probability exp(−φ·r)."""
    return -np.log(uniform + 1e-300) / per_m


def complex_gaussian(uniform: Floats) -> Complexes:
    """From (…, 2) in [0, 1)."""
    return cast(Complexes, gaussian_of(uniform[..., 0], uniform[..., 1]))


def rician(rng: np.random.Generator, shape: tuple[int, ...], k_db: float) -> Complexes:
    scatter = complex_gaussian(rng.random((*shape, 2)))
    return cast(Complexes, with_scatter(scatter, 10 ** (k_db / 10)))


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
