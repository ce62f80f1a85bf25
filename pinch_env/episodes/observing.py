"""What observations' kernels share: their bound, and how the raw ones end."""

import numpy as np

from pinch_env.arrays import Complexes, Floats, Floats32
from pinch_env.compiled.jit import inline_kernel
from pinch_env.physics.room import Geometry
from pinch_env.scoring.outcome import Outcome

BOUND = 8.0


@inline_kernel
def bounded(value: np.float32) -> np.float32:
    return min(max(value, np.float32(-BOUND)), np.float32(BOUND))


@inline_kernel
def observe_complex(values: Complexes, scale: float, observation: Floats32, at: int) -> int:
    """Write (real, imaginary) pairs from `at` on. Like its kin, return where they end."""
    for i in range(len(values)):
        observation[at + 2 * i] = bounded(np.float32(values[i].real * scale))
        observation[at + 2 * i + 1] = bounded(np.float32(values[i].imag * scale))
    return at + 2 * len(values)


@inline_kernel
def observe_users(users: Floats, geometry: Geometry, observation: Floats32, at: int) -> int:
    for n in range(len(users)):
        observation[at + 2 * n] = 2 * users[n, 0] / geometry.length
        observation[at + 2 * n + 1] = 2 * users[n, 1] / geometry.width
    return at + 2 * len(users)


@inline_kernel
def observe_ending(
    outcome: Outcome, progress: float, n_antennas: int, observation: Floats32
) -> None:
    n_users = len(outcome.rates)
    ending = observation[len(observation) - n_users - 6 :]
    for n in range(n_users):
        ending[n] = outcome.rates[n] / 8
    ending[n_users] = outcome.score / 16
    ending[n_users + 1] = outcome.best_score / 16
    ending[n_users + 2] = progress
    ending[n_users + 3] = 1 / n_users
    ending[n_users + 4] = 1 / len(outcome.spent)
    ending[n_users + 5] = 1 / n_antennas
    for i in range(n_users + 2):
        ending[i] = bounded(ending[i])
