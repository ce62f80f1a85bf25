"""The observations without a lookahead, in the order that `observations.py` names."""

import math

from pinch_env.arrays import Floats32
from pinch_env.compiled.intrinsics import copy_into
from pinch_env.compiled.jit import callback, inline_kernel
from pinch_env.episodes.observing import observe_complex, observe_rest, observe_users
from pinch_env.episodes.relative import observe_pairs, observe_rest_in_order, order_users
from pinch_env.toggling.state import Configuration, Known, Task, Workspace


@callback
def observe_channel(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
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
    beside = config.bystander_links
    at = observe_complex(beside.reshape(beside.size), scale, observation, at)
    observe_rest(known, task, observation, at)


@callback
def observe_relative(known: Known, task: Task, work: Workspace, observation: Floats32) -> None:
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
