"""The spaces of an environment, and the named parts of its flat observation."""

import math
from typing import Any

import gymnasium
import numpy as np

from pinch_env.arrays import Floats32
from pinch_env.envs.actions import action_format
from pinch_env.settings.settings import Settings
from pinch_env.simulation.features import FEATURES
from pinch_env.simulation.observations import BOUND

Layout = dict[str, tuple[int, ...]]  # the parts with their shapes, in order
LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def spaces_of(settings: Settings) -> tuple[gymnasium.Space[Floats32], gymnasium.Space[Any]]:
    """Return the observation space and the action space of one environment."""
    return box_of(size_of(layout_of(settings))), action_format(settings).space()


def layout_of(settings: Settings) -> Layout:
    """Return the parts of the observation, in the order in which kernels write them."""
    if settings.observation == "lookahead":
        return {"rows": (settings.n_actions, len(FEATURES))}
    sizes = n_users, n_waveguides, n_antennas = (
        settings.n_users,
        settings.n_waveguides,
        settings.n_antennas,
    )
    more = context_layout(settings)
    if settings.slides:
        layout = relative_layout if settings.observation == "relative" else sliding_layout
        return layout(*sizes, more)
    if settings.observation == "relative":
        toggled = {"assignment": (n_users, n_waveguides), "active": (n_waveguides, n_antennas)}
        return relative_layout(*sizes, toggled | more)
    if settings.n_bystanders:
        more = {"bystander_links": (n_waveguides, n_antennas, settings.n_bystanders, 2)} | more
    return channel_layout(*sizes, more)


def constants_of(settings: Settings) -> dict[int, float]:
    """Return the entries that every observation has, by their place from the end."""
    if settings.observation == "lookahead":
        return {FEATURES.index("valid") - len(FEATURES): 1}  # holding is always valid
    return {-3: 1 / settings.n_users, -2: 1 / settings.n_waveguides, -1: 1 / settings.n_antennas}


def channel_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    """Return the parts of the observation `channel`, where antennas are toggled."""
    return {
        "links": (n_waveguides, n_antennas, n_users, 2),
        "channel": (n_waveguides, n_users, 2),
        "users": (n_users, 2),
        "assignment": (n_users, n_waveguides),
        "active": (n_waveguides, n_antennas),
        **more,
        **ending_layout(n_users),
    }


def sliding_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    """Return the parts of the observation `channel`, where antennas slide."""
    return {
        "users": (n_users, 2),
        "velocities": (n_users, 2),
        "positions": (n_waveguides, n_antennas),
        "channel": (n_waveguides, n_users, 2),
        **more,
        **ending_layout(n_users),
    }


def relative_layout(n_users: int, n_waveguides: int, n_antennas: int, more: Layout) -> Layout:
    """Return the parts of the observation `relative`. `more` goes before the ending."""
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


def context_layout(settings: Settings) -> Layout:
    """Return the parts that only some systems have: bystanders, controls and a state."""
    sizes = settings.sizes
    state = {"mean_rates": (sizes["N"],)} if settings.has_mean_rates else {"state": (sizes["S"],)}
    parts = {"bystanders": (sizes["B"], 2), "controls": (sizes["C"],), **state}
    return {name: shape for name, shape in parts.items() if shape[0]}


def ending_layout(n_users: int) -> Layout:
    """Return the parts with which `channel` and `relative` end."""
    return {
        "rates": (n_users,),
        "score": (),
        "best_score": (),
        "progress": (),
        "inverse_sizes": (3,),
    }


def size_of(layout: Layout) -> int:
    """Return the length of an observation with these parts."""
    return sum(map(math.prod, layout.values()))


def box_of(size: int) -> gymnasium.Space[Floats32]:
    """Return the space of flat observations of this length."""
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
