"""The layout of the flat observations."""

import math
from typing import Any

import gymnasium
import numpy as np

from pinch_env.settings import Settings
from pinch_env.toggling.features import BOUND, FEATURES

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


def observation_size(settings: Settings) -> int:
    if settings.observation == "lookahead":
        return settings.n_actions * len(FEATURES)
    layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
    return sum(map(math.prod, layout.values()))


def observation_space(settings: Settings) -> Any:
    return gymnasium.spaces.Box(-BOUND, BOUND, (observation_size(settings),), np.float32)


def is_observation(values: Any) -> bool:
    """Whether a vector ends as one of these observations does, and so was not rescaled."""
    hold = _hold_row(values)
    inverse_sizes = np.array([hold["waveguide_share"]]) if hold else values[-3:]
    if not ((inverse_sizes > 1e-4) & (inverse_sizes <= 1)).all():
        return False
    return bool(np.allclose(1 / inverse_sizes, np.round(1 / inverse_sizes), rtol=1e-6))


def progress_of(values: Any) -> float:
    """The share of the episode that lay behind one observation."""
    hold = _hold_row(values)
    return float(hold["progress"] if hold else values[-4])


def _hold_row(values: Any) -> dict[str, Any]:
    """Empty unless the vector is a lookahead. Every other observation ends in the same way."""
    hold = dict(zip(FEATURES, values[-len(FEATURES) :], strict=False))
    return (
        hold if len(values) % len(FEATURES) == 0 and (hold["valid"], hold["move"]) == (1, 0) else {}
    )


def split(observation: Any, layout: dict[str, tuple[int, ...]]) -> dict[str, Any]:
    """Cut the last axis of an array or tensor into the layout's parts."""
    parts, start = {}, 0
    for name, shape in layout.items():
        stop = start + math.prod(shape)
        parts[name] = observation[..., start:stop].reshape((*observation.shape[:-1], *shape))
        start = stop
    return parts


def unflatten(settings: Settings, observation: Any) -> dict[str, Any]:
    expected = (observation_size(settings),)
    if observation.shape[-1:] != expected:
        raise ValueError(f"observation must end in shape {expected}, not {observation.shape}")
    if settings.observation == "channel":
        layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
        return split(observation, layout)
    rows = observation.reshape((*observation.shape[:-1], settings.n_actions, len(FEATURES)))
    return {name: rows[..., column] for column, name in enumerate(FEATURES)}
