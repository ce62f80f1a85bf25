"""What observations share: their bound, their layout, and how the raw ones end."""

import math
from typing import Any

import gymnasium
import numpy as np

from pinch_env.arrays import Complexes, Floats, Floats32
from pinch_env.compiled.jit import inline_kernel
from pinch_env.physics.room import Geometry
from pinch_env.scoring.outcome import Outcome
from pinch_env.settings.kinds import Settings

BOUND = 8.0
Layout = dict[str, tuple[int, ...]]  # the parts with their shapes, in order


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


def ending_layout(n_users: int) -> Layout:
    return {
        "rates": (n_users,),
        "score": (),
        "best_score": (),
        "progress": (),
        "inverse_sizes": (3,),
    }


def ending_constants(settings: Settings) -> dict[int, float]:
    return {-3: 1 / settings.n_users, -2: 1 / settings.n_waveguides, -1: 1 / settings.n_antennas}


def size_of(layout: Layout) -> int:
    return sum(map(math.prod, layout.values()))


def box_of(size: int) -> Any:
    return gymnasium.spaces.Box(-BOUND, BOUND, (size,), np.float32)


def split(observation: Any, layout: Layout) -> dict[str, Any]:
    """Cut the last axis of an array or tensor into the layout's parts."""
    if observation.shape[-1:] != (size_of(layout),):
        raise ValueError(
            f"observation must end in shape ({size_of(layout)},), not {observation.shape}"
        )
    parts = {}
    start = 0
    for name, shape in layout.items():
        stop = start + math.prod(shape)
        parts[name] = observation[..., start:stop].reshape((*observation.shape[:-1], *shape))
        start = stop
    return parts
