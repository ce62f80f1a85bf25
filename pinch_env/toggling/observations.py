"""The layout of the flat observations, where antennas are toggled."""

from pinch_env.episodes.layouts import Layout, channel_layout
from pinch_env.settings.kinds import Settings
from pinch_env.toggling.features import FEATURES

LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def layout_of(settings: Settings) -> Layout:
    if settings.observation == "lookahead":
        return {"rows": (settings.n_actions, len(FEATURES))}
    return channel_layout(settings.n_users, settings.n_waveguides, settings.n_antennas)
