"""The layout of the flat observations."""

import math
from typing import Any

import gymnasium
import numpy as np

from pinch_env.core.features import BOUND, FEATURES
from pinch_env.settings import Settings

LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def channel_layout(n_users: int, n_waveguides: int, n_antennas: int) -> dict[str, tuple[int, ...]]:
    """The parts of the `channel` observation with their shapes, in order."""
    return {
        "links": (n_waveguides, n_antennas, n_users, 2),
        "channel": (n_waveguides, n_users, 2),
        "users": (n_users, 2),
        "assignment": (n_users, n_waveguides),
        "active": (n_waveguides, n_antennas),
        "rates": (n_users,),
        "score": (),
        "best_score": (),
        "progress": (),
        "inverse_sizes": (3,),
    }


def observation_space(settings: Settings) -> Any:
    if settings.observation == "lookahead":
        size = settings.n_actions * len(FEATURES)
    else:
        layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
        size = sum(map(math.prod, layout.values()))
    return gymnasium.spaces.Box(-BOUND, BOUND, (size,), np.float32)


def split(observation: Any, layout: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    """Cut the last axis of an array or tensor into the layout's parts."""
    parts, start = {}, 0
    for name, shape in layout.items():
        stop = start + math.prod(shape)
        parts[name] = observation[..., start:stop].reshape((*observation.shape[:-1], *shape))
        start = stop
    return parts


def unflatten(settings: Settings, observation: Any) -> dict[str, Any]:
    expected = observation_space(settings).shape
    if observation.shape[-1:] != expected:
        raise ValueError(f"observation must end in shape {expected}, not {observation.shape}")
    if settings.observation == "channel":
        layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
        return split(observation, layout)
    rows = observation.reshape((*observation.shape[:-1], settings.n_actions, len(FEATURES)))
    return {name: rows[..., column] for column, name in enumerate(FEATURES)}
