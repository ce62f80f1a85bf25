"""What an agent sees of a room whose antennas slide. docs/observations.md gives the scales."""

import math

from pinch_env.arrays import Floats32
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.episodes.observing import (
    observe_complex,
    observe_positions,
    observe_rest,
    observe_users,
    observe_velocities,
)
from pinch_env.episodes.relative import observe_pairs, observe_rest_in_order, order_users
from pinch_env.episodes.state import BaseWorkspace
from pinch_env.physics.channel import radiated, received_power
from pinch_env.sliding.state import SlidingKnown, SlidingTask


@callback
def observe_sliding_channel(
    known: SlidingKnown, task: SlidingTask, work: BaseWorkspace, observation: Floats32
) -> None:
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
