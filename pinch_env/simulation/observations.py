"""The observations `channel` and `relative`. `envs/spaces.py` names their parts in the same order.

A helper writes from the index `at` on, and returns the index after its last number.
docs/observations.md gives the scales.
"""

import math

import numpy as np

from pinch_env.arrays import Complexes, Floats, Floats32, Ints
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.physics.channel import radiated, received_power
from pinch_env.physics.geometry import Geometry
from pinch_env.scoring.candidate import Candidate
from pinch_env.simulation.state import (
    BaseKnown,
    BaseTask,
    BaseWorkspace,
    Configuration,
    Known,
    SlidingKnown,
    SlidingTask,
    Task,
    Workspace,
)

BOUND = 8.0
LINEAR_UP_TO = 7.5
LINEAR_BITS = int(np.float32(LINEAR_UP_TO).view(np.int32))
PER_TWO_OCTAVES = 2.0**-24  # of a float32's bits


FAINTEST = 0.01  # of the SNRs that are told apart


@callback
def observe_channel(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
    """Write the raw state of toggled antennas: links, channels, users and the configuration."""
    config = known.config
    geometry = task.geometry
    scale = geometry.height / abs(geometry.feed[0])  # 1 for a user right under the first antenna
    at = observe_complex(config.links.reshape(config.links.size), scale, observation, 0)
    for k in range(len(config.channel)):
        amplitude = scale / math.sqrt(max(config.n_active[k], 1))
        at = observe_complex(config.channel[k], amplitude, observation, at)
    at = observe_users(known.users, geometry, observation, at)
    for k in config.assignment:
        at = _observe_waveguide(config, k, observation, at)
    at = _observe_active(config, observation, at)
    bystander_links = config.bystander_links
    at = observe_complex(bystander_links.reshape(bystander_links.size), scale, observation, at)
    observe_rest(known, task, observation, at)


@callback
def observe_relative(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
    """Write each user as seen from each toggled antenna, and the configuration."""
    config = known.config
    candidate = work.candidate
    copy_into(config.received, candidate.received)
    for k in range(len(config.active)):
        copy_into(task.geometry.antenna_x, candidate.positions[k])
    order = candidate.order[0]
    order_users(known, task, config.has_moves, order)
    at = observe_pairs(known, task, candidate, order, observation)
    for n in order:
        at = _observe_waveguide(config, config.assignment[n], observation, at)
    at = _observe_active(config, observation, at)
    observe_rest_in_order(known, task, candidate, order, observation, at)


@inline_kernel
def _observe_waveguide(config: Configuration, joined: int, observation: Floats32, at: int) -> int:
    for k in range(len(config.active)):
        observation[at + k] = k == joined
    return at + len(config.active)


@inline_kernel
def _observe_active(config: Configuration, observation: Floats32, at: int) -> int:
    for k in range(config.active.shape[0]):
        for m in range(config.active.shape[1]):
            observation[at] = config.active[k, m]
            at += 1
    return at


@callback
def observe_sliding_channel(
    known: SlidingKnown, task: SlidingTask, work: BaseWorkspace, observation: Floats32
) -> None:
    """Write the users, their velocities, the antennas' positions and the channels."""
    at = observe_users(known.users, task.geometry, observation, 0)
    at = observe_velocities(known.velocities, task, observation, at)
    at = observe_positions(known.positions, task.geometry, observation, at)
    channels = known.channel.reshape(known.channel.size)
    at = observe_complex(channels, _channel_scale(task), observation, at)
    observe_rest(known, task, observation, at)


@callback
def observe_sliding_relative(
    known: SlidingKnown, task: SlidingTask, work: BaseWorkspace, observation: Floats32
) -> None:
    """Write each user as seen from each antenna that slides."""
    candidate = work.candidate
    n_antennas = known.positions.shape[1]
    copy_into(known.positions, candidate.positions)
    for k in range(len(known.channel)):
        for n in range(len(known.users)):
            candidate.received[k, n] = received_power(known.channel[k, n], n_antennas)
    order = candidate.order[0]
    order_users(known, task, False, order)
    at = observe_pairs(known, task, candidate, order, observation)
    observe_rest_in_order(known, task, candidate, order, observation, at)


@inline_kernel
def _channel_scale(task: SlidingTask) -> float:
    geometry = task.geometry
    from_above = abs(radiated(geometry, 0.0)) / geometry.height
    return float(1 / from_above / math.sqrt(len(geometry.antenna_x)))


@inline_kernel
def bounded(value: np.float32) -> np.float32:
    """Return a value as it is up to ±7.5. Larger ones are squashed towards ±8, in their order."""
    size = abs(value)
    # A float's bits rise like its logarithm, and unlike that they can be had in vector lanes.
    beyond = np.float32(np.int32(np.float32(size).view(np.int32) - LINEAR_BITS))
    spread = np.float32(1) + max(beyond, np.float32(0)) * np.float32(PER_TWO_OCTAVES)
    squashed = np.float32(BOUND) - np.float32(BOUND - LINEAR_UP_TO) / spread
    return min(max(value, -squashed), squashed)


@inline_kernel
def observe_complex(values: Complexes, scale: float, observation: Floats32, at: int) -> int:
    """Write complex numbers times a scale, as pairs of the real and the imaginary part."""
    for i in range(len(values)):
        observation[at + 2 * i] = bounded(np.float32(values[i].real * scale))
        observation[at + 2 * i + 1] = bounded(np.float32(values[i].imag * scale))
    return at + 2 * len(values)


@inline_kernel
def observe_users(users: Floats, geometry: Geometry, observation: Floats32, at: int) -> int:
    """Write (N, 2) places, scaled so that the walls are at ±1."""
    for n in range(len(users)):
        observation[at + 2 * n] = 2 * users[n, 0] / geometry.length
        observation[at + 2 * n + 1] = 2 * users[n, 1] / geometry.width
    return at + 2 * len(users)


@inline_kernel
def observe_velocities(velocities: Floats, task: BaseTask, observation: Floats32, at: int) -> int:
    """Write (N, 2) velocities, as shares of the users' speed."""
    per_speed = task.step_s / task.geometry.stride if task.geometry.stride > 0 else 0.0
    for velocity in velocities.reshape(velocities.size):
        observation[at] = bounded(np.float32(velocity * per_speed))
        at += 1
    return at


@inline_kernel
def observe_positions(positions: Floats, geometry: Geometry, observation: Floats32, at: int) -> int:
    """Write (K, M) antennas' x, scaled so that the walls are at ±1."""
    for x in positions.reshape(positions.size):
        observation[at] = 2 * x / geometry.length
        at += 1
    return at


@inline_kernel
def observe_rest(known: BaseKnown, task: BaseTask, observation: Floats32, at: int) -> None:
    """Write the parts of `context_layout`, and then those of `ending_layout`."""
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


@inline_kernel
def order_users(known: BaseKnown, task: BaseTask, has_moves: bool, order: Ints) -> None:
    """Sort the users by y, unless moves or a user-defined state refer to them by number."""
    has_own_state = len(known.context.state) > 0 and not task.has_mean_rates
    if has_moves or has_own_state:
        for n in range(len(order)):
            order[n] = n
    else:
        _sort_by_y(known.users, order)


@inline_kernel
def _sort_by_y(users: Floats, order: Ints) -> None:
    for n in range(len(order)):
        place = n
        while place and users[order[place - 1], 1] > users[n, 1]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = n


@inline_kernel
def observe_pairs(
    known: BaseKnown, task: BaseTask, candidate: Candidate, order: Ints, observation: Floats32
) -> int:
    """Write the parts from `users` to `levels`, from the candidate's positions and powers."""
    geometry = task.geometry
    positions = candidate.positions
    at = 0
    for n in order:
        at = observe_users(known.users[n : n + 1], geometry, observation, at)
    for n in order:
        at = observe_velocities(known.velocities[n : n + 1], task, observation, at)
    at = observe_positions(positions, geometry, observation, at)
    n_pairs = positions.size * len(order)
    for k in range(positions.shape[0]):
        for m in range(positions.shape[1]):
            for n in order:
                offset = known.users[n, 0] - positions[k, m]
                level_db = 10 * math.log10(max(candidate.received[k, n], FAINTEST))
                observation[at] = 4 * offset / geometry.length
                observation[at + n_pairs] = math.tanh(offset / geometry.height)
                observation[at + 2 * n_pairs] = bounded(np.float32(level_db / 20))
                at += 1
    return at + 2 * n_pairs


@inline_kernel
def observe_rest_in_order(
    known: BaseKnown,
    task: BaseTask,
    candidate: Candidate,
    order: Ints,
    observation: Floats32,
    at: int,
) -> None:
    """Do what `observe_rest` does, with the users in the given order."""
    observe_rest(known, task, observation, at)
    at += known.bystanders.users.size + len(known.context.controls)
    if task.has_mean_rates:
        at = _reorder(observation, at, order, candidate.solver[0])
    else:
        at += len(known.context.state)
    _reorder(observation, at, order, candidate.solver[0])  # the rates


@inline_kernel
def _reorder(observation: Floats32, at: int, order: Ints, spare: Floats) -> int:
    for n in range(len(order)):
        spare[n] = observation[at + n]
    for i in range(len(order)):
        observation[at + i] = spare[order[i]]
    return at + len(order)
