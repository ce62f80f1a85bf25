"""Random factors on the links."""

import math
from typing import cast

import numpy as np

from pinch_env.arrays import Complexes, Floats


def complex_gaussian(uniform: Floats) -> Complexes:
    """Of mean power 1, from (…, 2) in [0, 1): Box and Muller's, which no NumPy version changes."""
    size = np.sqrt(-np.log1p(-uniform[..., 0]))
    return cast(Complexes, size * np.exp(2j * np.pi * uniform[..., 1]))


def rician(rng: np.random.Generator, shape: tuple[int, ...], k_db: float) -> Complexes:
    """Line of sight plus scatter that is `k_db` weaker. The mean power is 1."""
    k_factor = 10 ** (k_db / 10)
    scatter = complex_gaussian(rng.random((*shape, 2)))
    return (math.sqrt(k_factor) + scatter) / math.sqrt(k_factor + 1)
