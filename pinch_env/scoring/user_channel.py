"""A user's way to add links up, in place of their sum over the root of their number."""

import dataclasses
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats
from pinch_env.compiled.freezing import Call
from pinch_env.compiled.jit import callback, inline_function
from pinch_env.physics.channel import received_power, scaled
from pinch_env.scoring.candidate import Candidate, Rules
from pinch_env.scoring.user_functions import (
    MOST_CONTROLS,
    RAISED,
    Arrays,
    Attempt,
    Declaration,
    UserFunction,
    call_user_function,
    import_function,
)

STRONGEST = 1e30  # of a channel, so that products of its powers stay finite


@dataclasses.dataclass(frozen=True)
class Channel(Declaration):
    """Your own way in which antennas add up, with numbers that the action sets.

    `function(view)` returns the (K, R) channels to the users and then the bystanders. The view has
    the `links` (K, M, R), the antennas that are `active` (K, M), the places `antennas_m` (K, M, 3)
    and `receivers_m` (R, 2), uniform `draws` (K, M, R), which last as long as fading does, and
    `n_controls` `controls`. In an action, those come before a scheme's.
    """

    n_controls: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_count("n_controls", MOST_CONTROLS)


class ChannelView(NamedTuple):
    """What a channel's function gets. Later releases may add fields, so read them by name."""

    links: Complexes  # (K, M, R)
    active: Bools  # (K, M)
    antennas_m: Floats  # (K, M, 3)
    receivers_m: Floats  # (R, 2)
    draws: Floats  # (K, M, R)
    controls: Floats  # (C,)


def as_channel(given: object) -> Channel:
    """Of a function, a `Channel`, or the `module:name` of either."""
    channel = import_function("channel", given)
    if not (callable(channel) or isinstance(channel, Channel)):
        raise ValueError(f"the channel must be a function or a Channel, not {channel!r}")
    return channel if isinstance(channel, Channel) else Channel(channel)


@callback
def combine_by_function(candidate: Candidate, rules: Rules) -> None:
    """A waveguide with no antenna on radiates nothing, whatever the function returns."""
    call_user_function(rules.user_channel, candidate)
    n_users = len(candidate.assignment)
    for k in range(len(candidate.active)):
        n_active = 0
        for is_on in candidate.active[k]:
            n_active += is_on
        candidate.n_active[k] = n_active
        root = math.sqrt(n_active)  # which schemes divide by, as they do a sum
        for n in range(n_users):
            candidate.channel[k, n] = scaled(candidate.user_channels[k, n], root)
            candidate.received[k, n] = received_power(candidate.channel[k, n], n_active)
        for b in range(candidate.bystander_channel.shape[1]):
            candidate.bystander_channel[k, b] = scaled(
                candidate.user_channels[k, n_users + b], root
            )


class UserChannel(UserFunction):
    role = "channel"
    parameters = ("view",)
    results = ("user_channels",)
    how_to_draw = "read view.draws, which has one for each link, so a channel needs no n_draws"

    def __init__(self, given: object) -> None:
        channel = as_channel(given)
        self.n_controls = channel.n_controls
        super().__init__(channel.function)

    @property
    def kind(self) -> Hashable:
        return super().kind, self.n_controls

    def receivers(self, compiled: Call) -> Attempt:
        n_controls = self.n_controls

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            try:
                channels = compiled(numbers, (_channel_view(candidate, n_controls),))
            except Exception:
                return RAISED
            if channels.shape != candidate.user_channels.shape:
                return 0.0
            for k in range(channels.shape[0]):
                for r in range(channels.shape[1]):
                    channel = complex(channels[k, r])
                    candidate.user_channels[k, r] = channel
                    if not abs(channel.real) + abs(channel.imag) <= STRONGEST:  # nor is NaN
                        return 0.0
            return 1.0

        return attempt

    def run(self, arrays: Arrays) -> None:
        arrays.user_channels[:] = self.channels(_channel_view(arrays, self.n_controls))

    def channels(self, view: ChannelView) -> Complexes:
        given = view._asdict()
        result = self._called(given, ChannelView)
        try:
            channels = checks.array("channels", result, view.links.shape[::2], complex)
            sizes = np.abs(channels)
            checks.every("channels", sizes, sizes <= STRONGEST, f"at most {STRONGEST:g} in size")
        except ValueError as error:
            raise self._error(f"gave a bad result: {error},", given) from None
        return channels


@inline_function
def _channel_view(candidate: Candidate | Arrays, n_controls: int) -> ChannelView:
    return ChannelView(
        candidate.links.copy(),
        candidate.active.copy(),
        candidate.antennas_m.copy(),
        candidate.receivers_m.copy(),
        candidate.link_draws.copy(),
        candidate.controls[:n_controls].copy(),
    )
