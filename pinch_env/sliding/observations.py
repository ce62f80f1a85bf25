"""What an agent sees of a room whose antennas slide. docs/sliding.md gives the scales."""

import math

import numpy as np

from pinch_env.arrays import Floats32
from pinch_env.compiled.jit import inline_kernel, stage
from pinch_env.episodes.observing import (
    Layout,
    bounded,
    ending_layout,
    observe_complex,
    observe_ending,
    observe_users,
)
from pinch_env.physics.channel import radiated
from pinch_env.schemes.candidate import Candidate
from pinch_env.settings import Settings
from pinch_env.sliding.state import SlidingKnown, SlidingTask


def sliding_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    return {
        "users": (n_users, 2),
        "velocities": (n_users, 2),
        "positions": (n_waveguides, n_antennas),
        "channel": (n_waveguides, n_users, 2),
        **more,
        **ending_layout(n_users),
    }


def layout_of(settings: Settings) -> Layout:
    sizes = settings.sizes
    optional: Layout = {"bystanders": (sizes["B"], 2), "controls": (sizes["C"],)}
    optional["mean_rates"] = (sizes["R"],)
    more = {name: shape for name, shape in optional.items() if shape[0]}
    return sliding_layout(settings.n_users, settings.n_waveguides, settings.n_antennas, more)


@stage
def observe_channel(
    known: SlidingKnown, task: SlidingTask, candidate: Candidate, observation: Floats32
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
    for n in range(len(known.mean_rates)):
        observation[at + n] = _shown_mean(known.mean_rates[n])
    _observe_ending(known, task, observation)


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
    for control in known.controls:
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
