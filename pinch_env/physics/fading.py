"""Random factors on the links."""

from typing import cast

import numpy as np

from pinch_env.arrays import Complexes, Floats


def complex_gaussian(uniform: Floats) -> Complexes:
    """Of mean power 1, from (…, 2) in [0, 1): Box and Muller's, which no NumPy version changes."""
    size = np.sqrt(-np.log1p(-uniform[..., 0]))
    return cast(Complexes, size * np.exp(2j * np.pi * uniform[..., 1]))
