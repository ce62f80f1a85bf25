"""The parts of a flat observation, by name."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from pinch_env.arrays import Floats32
from pinch_env.compiled.jit import Callback
from pinch_env.settings.settings import Settings
from pinch_env.simulation.features import FEATURES
from pinch_env.simulation.observations import (
    BOUND,
    observe_sliding_channel,
    observe_sliding_relative,
)

Layout = dict[str, tuple[int, ...]]  # the parts with their shapes, in order


def context_layout(settings: Settings) -> Layout:
    """Those that a system has of the parts before the ending."""
    sizes = settings.sizes
    state = {"mean_rates": (sizes["N"],)} if settings.has_mean_rates else {"state": (sizes["S"],)}
    parts = {"bystanders": (sizes["B"], 2), "controls": (sizes["C"],), **state}
    return {name: shape for name, shape in parts.items() if shape[0]}


def ending_layout(n_users: int) -> Layout:
    return {
        "rates": (n_users,),
        "score": (),
        "best_score": (),
        "progress": (),
        "inverse_sizes": (3,),
    }


def size_of(layout: Layout) -> int:
    return sum(map(math.prod, layout.values()))


def box_of(size: int) -> gymnasium.Space[Floats32]:
    return gymnasium.spaces.Box(-BOUND, BOUND, (size,), np.float32)


def split_observation(observation: Any, layout: Layout) -> dict[str, Any]:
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


def sliding_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    return {
        "users": (n_users, 2),
        "velocities": (n_users, 2),
        "positions": (n_waveguides, n_antennas),
        "channel": (n_waveguides, n_users, 2),
        **more,
        **ending_layout(n_users),
    }


def relative_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    pairs = n_waveguides, n_antennas, n_users
    return {
        "users": (n_users, 2),
        "velocities": (n_users, 2),
        "positions": (n_waveguides, n_antennas),
        "offsets": pairs,
        "near_offsets": pairs,
        "levels": pairs,
        **more,
        **ending_layout(n_users),
    }


def channel_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    """The parts of the `channel` observation with their shapes, in order."""
    return {
        "links": (n_waveguides, n_antennas, n_users, 2),
        "channel": (n_waveguides, n_users, 2),
        "users": (n_users, 2),
        "assignment": (n_users, n_waveguides),
        "active": (n_waveguides, n_antennas),
        **more,
        **ending_layout(n_users),
    }


LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def toggling_layout_of(settings: Settings) -> Layout:
    if settings.observation == "lookahead":
        return {"rows": (settings.n_actions, len(FEATURES))}
    antennas = settings.n_waveguides, settings.n_antennas
    more = context_layout(settings)
    if settings.observation == "relative":
        own = {"assignment": (settings.n_users, settings.n_waveguides), "active": antennas}
        return relative_layout(settings.n_users, *antennas, own | more)
    if settings.n_bystanders:
        more = {"bystander_links": (*antennas, settings.n_bystanders, 2)} | more
    return channel_layout(settings.n_users, *antennas, more)


def sliding_layout_of(settings: Settings) -> Layout:
    layout = SLIDING_OBSERVATIONS[settings.observation].layout
    more = context_layout(settings)
    return layout(settings.n_users, settings.n_waveguides, settings.n_antennas, more)


class Observation(NamedTuple):
    observe: Callback
    layout: Callable[[int, int, int, Layout], Layout]


SLIDING_OBSERVATIONS = {
    "channel": Observation(observe_sliding_channel, sliding_layout),
    "relative": Observation(observe_sliding_relative, relative_layout),
}
