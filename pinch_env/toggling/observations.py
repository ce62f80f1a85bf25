"""The layout of the flat observations."""

from typing import Any

from pinch_env.episodes.observing import (
    Layout,
    box_of,
    ending_constants,
    ending_layout,
    size_of,
    split,
)
from pinch_env.settings.kinds import Settings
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


def constants(settings: Settings) -> dict[int, float]:
    if settings.observation == "channel":
        return ending_constants(settings)
    return {FEATURES.index("valid") - len(FEATURES): 1}  # holding always is


def unflatten(settings: Settings, observation: Any) -> dict[str, Any]:
    if settings.observation == "channel":
        layout = channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
        return split(observation, layout)
    rows = split(observation, {"rows": (settings.n_actions, len(FEATURES))})["rows"]
    return {name: rows[..., column] for column, name in enumerate(FEATURES)}
