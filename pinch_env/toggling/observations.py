"""The layout of the flat observations."""

from typing import Any

import numpy as np

from pinch_env.episodes.observing import Layout, box_of, ending_layout, size_of, split
from pinch_env.settings import Settings
from pinch_env.toggling.features import FEATURES

LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def channel_layout(n_users: int, n_waveguides: int, n_antennas: int) -> Layout:
    """The parts of the `channel` observation with their shapes, in order."""
    return {
        "links": (n_waveguides, n_antennas, n_users, 2),
        "channel": (n_waveguides, n_users, 2),
        "users": (n_users, 2),
        "assignment": (n_users, n_waveguides),
        "active": (n_waveguides, n_antennas),
        **ending_layout(n_users),
    }


def observation_size(settings: Settings) -> int:
    if settings.observation == "lookahead":
        return settings.n_actions * len(FEATURES)
    layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
    return size_of(layout)


def observation_space(settings: Settings) -> Any:
    return box_of(observation_size(settings))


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


def unflatten(settings: Settings, observation: Any) -> dict[str, Any]:
    if settings.observation == "channel":
        layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
        return split(observation, layout)
    rows = split(observation, {"rows": (settings.n_actions, len(FEATURES))})["rows"]
    return {name: rows[..., column] for column, name in enumerate(FEATURES)}
