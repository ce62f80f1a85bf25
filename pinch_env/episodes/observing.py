"""What observations' kernels share: their bound, and how the raw ones end."""

import math

import numpy as np

from pinch_env.arrays import Complexes, Floats, Floats32
from pinch_env.compiled.jit import inline_kernel, kernel
from pinch_env.episodes.state import BaseKnown, BaseTask
from pinch_env.physics.room import Geometry

BOUND = 8.0
LINEAR_UP_TO = 7.5
LINEAR_BITS = int(np.float32(LINEAR_UP_TO).view(np.int32))
PER_TWO_OCTAVES = 2.0**-24  # of a float32's bits


@inline_kernel
def bounded(value: np.float32) -> np.float32:
    """The value up to ±7.5. Larger ones are squashed towards ±8, and keep their order."""
    size = abs(value)
    # A float's bits rise like its logarithm, and unlike that they can be had in vector lanes.
    beyond = np.float32(np.int32(np.float32(size).view(np.int32) - LINEAR_BITS))
    spread = np.float32(1) + max(beyond, np.float32(0)) * np.float32(PER_TWO_OCTAVES)
    squashed = np.float32(BOUND) - np.float32(BOUND - LINEAR_UP_TO) / spread
    return min(max(value, -squashed), squashed)


@kernel
def clip_at_bound(observation: Floats32) -> None:
    """Undo `bounded` in place, and clip at ±8 as release 0.1 did, for the agents it trained."""
    for i in range(len(observation)):
        size = abs(observation[i])
        if size > LINEAR_UP_TO:
            spread = (BOUND - LINEAR_UP_TO) / max(BOUND - size, 1e-9)
            octaves = 2 * (spread - 1)  # the one from 4 to 8 is 4 long
            observation[i] = math.copysign(min(LINEAR_UP_TO + 4 * octaves, BOUND), observation[i])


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
def observe_velocities(velocities: Floats, task: BaseTask, observation: Floats32, at: int) -> int:
    per_speed = task.step_s / task.geometry.stride if task.geometry.stride > 0 else 0.0
    for velocity in velocities.reshape(velocities.size):
        observation[at] = bounded(np.float32(velocity * per_speed))
        at += 1
    return at


@inline_kernel
def observe_positions(positions: Floats, geometry: Geometry, observation: Floats32, at: int) -> int:
    for x in positions.reshape(positions.size):
        observation[at] = 2 * x / geometry.length
        at += 1
    return at


@inline_kernel
def observe_rest(known: BaseKnown, task: BaseTask, observation: Floats32, at: int) -> None:
    """The parts of `briefing_layout`, and then those of `ending_layout`."""
    at = observe_users(known.bystanders.users, task.geometry, observation, at)
    for control in known.context.controls:
        observation[at] = control
        at += 1
    at = _observe_state(known, task, observation, at)
    _observe_ending(known, task, observation[at:])


@inline_kernel
def _observe_state(known: BaseKnown, task: BaseTask, observation: Floats32, at: int) -> int:
    state = known.context.state
    for value in state[len(known.users) if task.has_mean_rates else 0 :]:
        shown = math.log2(value) / 4 if task.has_mean_rates else math.asinh(value)
        observation[at] = bounded(np.float32(shown))
        at += 1
    return at


@inline_kernel
def _observe_ending(known: BaseKnown, task: BaseTask, ending: Floats32) -> None:
    outcome = known.outcome
    n_users = len(outcome.rates)
    for n in range(n_users):
        ending[n] = outcome.rates[n] / 8
    ending[n_users] = outcome.score / 16
    ending[n_users + 1] = outcome.best_score / 16
    ending[n_users + 2] = known.steps / task.max_steps
    ending[n_users + 3] = 1 / n_users
    ending[n_users + 4] = 1 / len(outcome.spent)
    ending[n_users + 5] = 1 / len(task.geometry.antenna_x)
    for i in range(n_users + 2):
        ending[i] = bounded(ending[i])
