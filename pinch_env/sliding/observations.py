"""The layout of the flat observations, where antennas slide."""

from collections.abc import Callable
from typing import NamedTuple

from pinch_env.compiled.jit import Stage
from pinch_env.episodes.layouts import Layout, briefing_layout, relative_layout, sliding_layout
from pinch_env.settings.kinds import Settings
from pinch_env.sliding.raw_observation import observe_channel, observe_relative


def layout_of(settings: Settings) -> Layout:
    layout = OBSERVATIONS[settings.observation].layout
    more = briefing_layout(settings.sizes)
    return layout(settings.n_users, settings.n_waveguides, settings.n_antennas, more)


class Observation(NamedTuple):
    observe: Stage
    layout: Callable[[int, int, int, Layout], Layout]


OBSERVATIONS = {
    "channel": Observation(observe_channel, sliding_layout),
    "relative": Observation(observe_relative, relative_layout),
}
