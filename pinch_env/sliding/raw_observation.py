"""What an agent sees of a room whose antennas slide. docs/observations.md gives the scales."""

import math

import numpy as np

from pinch_env.arrays import Floats, Floats32, Ints
from pinch_env.compiled.jit import inline_kernel, stage
from pinch_env.episodes.observing import bounded, observe_complex, observe_ending, observe_users
from pinch_env.episodes.state import BaseWorkspace
from pinch_env.physics.channel import radiated, received_power
from pinch_env.sliding.state import SlidingKnown, SlidingTask

FAINTEST = 0.01  # of the SNRs that are told apart


@stage
def observe_channel(
    known: SlidingKnown, task: SlidingTask, work: BaseWorkspace, observation: Floats32
) -> None:
    geometry = task.geometry
    at = observe_users(known.users, geometry, observation, 0)
    for velocity in known.velocities.reshape(known.velocities.size):
        observation[at] = bounded(np.float32(velocity * _per_speed(task)))
        at += 1
    at = _observe_positions(known, task, observation, at)
    channels = known.channel.reshape(known.channel.size)
    at = observe_complex(channels, _channel_scale(task), observation, at)
    at = _observe_scheme(known, task, observation, at)
    for n in range(len(known.briefing.mean_rates)):
        observation[at + n] = _shown_mean(known.briefing.mean_rates[n])
    _observe_ending(known, task, observation)


@stage
def observe_relative(
    known: SlidingKnown, task: SlidingTask, work: BaseWorkspace, observation: Floats32
) -> None:
    geometry = task.geometry
    order = work.candidate.order[0]
    _sort_by_y(known.users, order)
    n_users = len(order)
    for i in range(n_users):
        n = order[i]
        observe_users(known.users[n : n + 1], geometry, observation, 2 * i)
        for axis in range(2):
            velocity = known.velocities[n, axis] * _per_speed(task)
            observation[2 * (n_users + i) + axis] = bounded(np.float32(velocity))
    at = _observe_positions(known, task, observation, 4 * n_users)
    at = _observe_pairs(known, task, order, observation, at)
    at = _observe_scheme(known, task, observation, at)
    for i in range(len(known.briefing.mean_rates)):
        observation[at + i] = _shown_mean(known.briefing.mean_rates[order[i]])
    _observe_ending(known, task, observation)
    at += len(known.briefing.mean_rates)
    rates = work.candidate.solver[0]  # which the ending has in the users' own order
    for n in range(n_users):
        rates[n] = observation[at + n]
    for i in range(n_users):
        observation[at + i] = rates[order[i]]


@inline_kernel
def _sort_by_y(users: Floats, order: Ints) -> None:
    for n in range(len(order)):
        place = n
        while place and users[order[place - 1], 1] > users[n, 1]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = n


@inline_kernel
def _observe_pairs(
    known: SlidingKnown, task: SlidingTask, order: Ints, observation: Floats32, at: int
) -> int:
    n_waveguides, n_antennas = known.positions.shape
    n_pairs = known.positions.size * len(order)
    for k in range(n_waveguides):
        for m in range(n_antennas):
            for n in order:
                offset = known.users[n, 0] - known.positions[k, m]
                level_db = 10 * math.log10(
                    max(received_power(known.channel[k, n], n_antennas), FAINTEST)
                )
                observation[at] = 4 * offset / task.geometry.length
                observation[at + n_pairs] = math.tanh(offset / task.geometry.height)
                observation[at + 2 * n_pairs] = bounded(np.float32(level_db / 20))
                at += 1
    return at + 2 * n_pairs


@inline_kernel
def _per_speed(task: SlidingTask) -> float:
    return task.step_s / task.geometry.stride if task.geometry.stride > 0 else 0.0


@inline_kernel
def _channel_scale(task: SlidingTask) -> float:
    geometry = task.geometry
    from_above = abs(radiated(geometry, 0.0)) / geometry.height
    return float(1 / from_above / math.sqrt(len(geometry.antenna_x)))


@inline_kernel
def _observe_positions(
    known: SlidingKnown, task: SlidingTask, observation: Floats32, at: int
) -> int:
    for x in known.positions.reshape(known.positions.size):
        observation[at] = 2 * x / task.geometry.length
        at += 1
    return at


@inline_kernel
def _observe_scheme(known: SlidingKnown, task: SlidingTask, observation: Floats32, at: int) -> int:
    at = observe_users(known.bystanders.users, task.geometry, observation, at)
    for control in known.briefing.controls:
        observation[at] = control
        at += 1
    return at


@inline_kernel
def _shown_mean(mean_rate: float) -> np.float32:
    return bounded(np.float32(math.log2(mean_rate) / 4))


@inline_kernel
def _observe_ending(known: SlidingKnown, task: SlidingTask, observation: Floats32) -> None:
    progress = known.steps / task.max_steps
    observe_ending(known.outcome, progress, known.positions.shape[1], observation)
