"""The layout of the flat observations, where antennas are toggled."""

from pinch_env.episodes.layouts import Layout, channel_layout, context_layout, relative_layout
from pinch_env.settings.kinds import Settings
from pinch_env.toggling.features import FEATURES

LOOKAHEAD_FEATURES: tuple[str, ...] = FEATURES


def toggling_layout_of(settings: Settings) -> Layout:
    if settings.observation == "lookahead":
        return {"rows": (settings.n_actions, len(FEATURES))}
    antennas = settings.n_waveguides, settings.n_antennas
    more = context_layout(settings.sizes)
    if settings.observation == "relative":
        own = {"assignment": (settings.n_users, settings.n_waveguides), "active": antennas}
        return relative_layout(settings.n_users, *antennas, own | more)
    if settings.n_bystanders:
        more = {"bystander_links": (*antennas, settings.n_bystanders, 2)} | more
    return channel_layout(settings.n_users, *antennas, more)
