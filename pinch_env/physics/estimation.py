"""The errors of estimates and measurements: a value times (1 + √ε·w), with w a complex Gaussian.

Each w follows from the drop's seed, the moment, and what is estimated. It never follows from the
way there, so all policies meet the same errors, and one configuration has one score.
"""

import numpy as np

from pinch_env.arrays import Complexes, Stream
from pinch_env.compiled.jit import inline_kernel
from pinch_env.physics.geometry import Drop, Geometry
from pinch_env.physics.mobility import gaussian, next_word

PLACES_PER_WAVELENGTH = 100  # closer places of an antenna count as one, so rounding draws nothing


@inline_kernel
def begin_errors(drop: Drop, k: int) -> None:
    """Start the stream of this moment's errors for waveguide k."""
    drop.error_stream[0] = drop.error_seed[0]
    _mix(drop.error_stream, k)


@inline_kernel
def errors_follow_place(drop: Drop, geometry: Geometry, x: float) -> None:
    """Make the stream's further errors depend on an antenna that radiates at x."""
    steps = (x + geometry.length) / geometry.wavelength * PLACES_PER_WAVELENGTH
    _mix(drop.error_stream, int(steps))


@inline_kernel
def _mix(stream: Stream, number: int) -> None:
    stream[0] = next_word(stream) ^ np.uint64(number)
    stream[0] = next_word(stream)


@inline_kernel
def add_errors(drop: Drop, geometry: Geometry, values: Complexes) -> None:
    """Multiply each of a row of values by its own 1 + √ε·w."""
    for i in range(len(values) if geometry.csi_error else 0):
        values[i] *= 1 + geometry.csi_error * gaussian(drop.error_stream)
