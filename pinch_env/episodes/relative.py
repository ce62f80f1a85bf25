"""The `relative` observation: each user as seen from each antenna, without phases.

A control writes the antennas' `positions` and what users have `received` into the candidate.
"""

import math

import numpy as np

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.jit import inline_kernel
from pinch_env.episodes.observing import (
    bounded,
    observe_positions,
    observe_rest,
    observe_users,
    observe_velocities,
)
from pinch_env.episodes.state import BaseKnown, BaseTask
from pinch_env.schemes.candidate import Candidate

FAINTEST = 0.01  # of the SNRs that are told apart


@inline_kernel
def order_users(known: BaseKnown, task: BaseTask, has_moves: bool, order: Ints) -> None:
    """By y, unless moves or a user's state may name them by their numbers."""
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
    """The parts from `users` to `levels`. Return where they end."""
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
