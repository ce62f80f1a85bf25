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
    """Turn two numbers in [0, 1) into a complex Gaussian of mean power 1.

    It is Box and Muller's method, so that the draws do not depend on NumPy's version.
    """
    return np.sqrt(-np.log1p(-first)) * np.exp(2j * np.pi * second)


@inline_kernel
def with_scatter(scatter: Number, k_factor: float) -> Number:
    """Return a Rician factor of mean power 1, whose scatter is `k_factor` times weaker."""
    return (math.sqrt(k_factor) + scatter) / math.sqrt(k_factor + 1)


@inline_kernel
def clear_length(uniform: Number, per_m: float) -> Number:
    """Draw the metres beyond which a link is blocked, from a number in [0, 1).

    A link of length r is then clear with probability exp(−φ·r), where φ is `per_m`.
    """
    return -np.log(uniform + 1e-300) / per_m


def complex_gaussian(uniform: Floats) -> Complexes:
    """Turn (…, 2) numbers in [0, 1) into (…) complex Gaussians of mean power 1."""
    return cast(Complexes, gaussian_of(uniform[..., 0], uniform[..., 1]))


def rician(rng: np.random.Generator, shape: tuple[int, ...], k_db: float) -> Complexes:
    """Draw Rician factors of mean power 1, whose scatter is `k_db` dB below the line of sight."""
    scatter = complex_gaussian(rng.random((*shape, 2)))
    return cast(Complexes, with_scatter(scatter, 10 ** (k_db / 10)))


def reads_lengths(fading: Fading, shape: tuple[int, ...], shortest: float, longest: float) -> bool:
    """Return whether a user-defined fading gives other factors when only lengths change."""
    varied = np.linspace(longest, shortest, math.prod(shape)).reshape(shape)
    first, again, *others = (
        fading(np.random.default_rng(0), np.array(np.broadcast_to(lengths, shape)))
        for lengths in (shortest, shortest, longest, varied)
    )
    # A function that gives two results for one seed cannot be tested like this.
    return np.array_equal(first, again) and not all(
        np.array_equal(first, other) for other in others
    )
