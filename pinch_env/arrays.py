"""The types of array. Shapes use the paper's letters: N users, K waveguides and M antennas."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Stream: TypeAlias = NDArray[np.uint64]  # the state of a generator in `mobility.py`
Variable: TypeAlias = Any  # a number to kernels, and an array with no axes of its own to Python
Number: TypeAlias = Any  # a float, or lanes of them
