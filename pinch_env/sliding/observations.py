"""The layout of the flat observations, where antennas slide."""

from collections.abc import Callable
from typing import NamedTuple

from pinch_env.compiled.jit import Callback
from pinch_env.episodes.layouts import Layout, context_layout, relative_layout, sliding_layout
from pinch_env.settings.kinds import Settings
from pinch_env.sliding.raw_observation import observe_sliding_channel, observe_sliding_relative


def sliding_layout_of(settings: Settings) -> Layout:
    layout = SLIDING_OBSERVATIONS[settings.observation].layout
    more = context_layout(settings.sizes)
    return layout(settings.n_users, settings.n_waveguides, settings.n_antennas, more)


class Observation(NamedTuple):
    observe: Callback
    layout: Callable[[int, int, int, Layout], Layout]


SLIDING_OBSERVATIONS = {
    "channel": Observation(observe_sliding_channel, sliding_layout),
    "relative": Observation(observe_sliding_relative, relative_layout),
}
