"""How a network's outputs become the environment's actions."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from pinch_env import Settings
from pinch_env.internal import layout_of, spaces_of, split_observation
from pinch_env.kernels import Bools, Floats, Floats32, Ints

Choices = NDArray[Any]  # one row for each environment


class ActionMap:
    """The plain map, under which the learner chooses the environment's own actions."""

    held_steps = 1  # for which the learner's choice stands in training

    def __init__(self, settings: Settings) -> None:
        self.space = spaces_of(settings)[1]

    def choose(
        self, scores: Floats32, masks: Bools | None, rng: np.random.Generator | None
    ) -> Choices:
        """Return the best allowed action, or with `rng` a sample. Without masks, just clip."""
        if masks is None:
            return scores.clip(-1, 1)
        noisy = scores if rng is None else scores + rng.gumbel(size=scores.shape)
        choices: Choices = np.where(masks, noisy, -np.inf).argmax(1)
        return choices

    def actions(self, choices: Choices, observations: Floats32) -> Ints | Floats:
        """Turn the learner's choices into the environment's actions."""
        return choices

    def choices_for(self, actions: Floats, observations: Floats32) -> Choices:
        """Return what a learner should choose, to act as a teacher did."""
        return actions


class Aims(ActionMap):
    """The learner gives places from wall to wall, and each antenna goes as near as it may."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._n_segments = settings.n_segments
        middles = np.tile(settings.segment_middles, settings.n_waveguides)
        self._middles = (middles / (settings.length_m / 2)).astype(np.float32)

    def actions(self, choices: Choices, observations: Floats32) -> Ints | Floats:
        return self._targets(choices)

    def choices_for(self, actions: Floats, observations: Floats32) -> Choices:
        return self._middles + actions / self._n_segments

    def _targets(self, places: Choices) -> Choices:
        """Convert places from an observation's unit to an action's."""
        targets: Choices = (places - self._middles) * self._n_segments
        return targets


class Moves(Aims):
    """The learner moves each antenna from its place, by a share of what one step allows."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._layout = layout_of(settings)
        self._reach = min(settings.max_move_m / (settings.segment_m / 2), 2)

    def actions(self, choices: Choices, observations: Floats32) -> Ints | Floats:
        places = self._places(observations)
        actions = np.array(choices, float)  # any controls stay as they were chosen
        actions[:, : places.shape[1]] = places + self._reach * choices[:, : places.shape[1]]
        return actions

    def choices_for(self, actions: Floats, observations: Floats32) -> Choices:
        places = self._places(observations)
        choices = np.array(actions, float)
        choices[:, : places.shape[1]] = (actions[:, : places.shape[1]] - places) / (
            self._reach or 1
        )
        return choices.clip(-1, 1)

    def _places(self, observations: Floats32) -> Floats32:
        places: Floats32 = split_observation(observations, self._layout)["positions"]
        return self._targets(places.reshape(len(places), -1))


class Switches(ActionMap):
    """Each score is that of one antenna's being on."""

    def choose(
        self, scores: Floats32, masks: Bools | None, rng: np.random.Generator | None
    ) -> Choices:
        return (scores > 0).astype(np.int64)


class Options(ActionMap):
    """The scores are those of each user's K waveguides, and then of each antenna's off and on."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._n_users = settings.n_users
        self._n_waveguides = settings.n_waveguides

    def choose(
        self, scores: Floats32, masks: Bools | None, rng: np.random.Generator | None
    ) -> Choices:
        of_users, of_antennas = np.hsplit(scores, [self._n_users * self._n_waveguides])
        waveguides = of_users.reshape(len(scores), self._n_users, -1).argmax(2)
        is_on = of_antennas.reshape(len(scores), -1, 2).argmax(2)
        return np.hstack([waveguides, is_on])


class Picks(Aims):
    """For each antenna the learner picks a user to head for, or as the last choice stays."""

    held_steps = 4  # since one step towards a user changes the score less than the phases do

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._n_users = settings.n_users
        self._n_antennas = settings.n_waveguides * settings.n_antennas
        self._layout = layout_of(settings)
        self._stride = settings.lag_steps * settings.stride_m / (settings.length_m / 2)
        self.space = gymnasium.spaces.MultiDiscrete([self._n_users + 1] * self._n_antennas)

    def choose(
        self, scores: Floats32, masks: Bools | None, rng: np.random.Generator | None
    ) -> Choices:
        choices: Choices = scores.reshape(len(scores), self._n_antennas, -1).argmax(2)
        return choices

    def actions(self, choices: Choices, observations: Floats32) -> Ints | Floats:
        parts = split_observation(observations, self._layout)
        next_x = parts["users"][..., 0] + self._stride * parts["velocities"][..., 0]
        picked = np.take_along_axis(next_x, np.minimum(choices, self._n_users - 1), 1)
        staying = parts["positions"].reshape(picked.shape)
        return self._targets(np.where(choices < self._n_users, picked, staying))


BY_SPACE: dict[type, type[ActionMap]] = {
    gymnasium.spaces.MultiBinary: Switches,
    gymnasium.spaces.MultiDiscrete: Options,
}


def action_map_of(network: str, settings: Settings) -> ActionMap:
    """Return the map for a network in a system."""
    if network == "picks":
        return Picks(settings)
    if network == "pairs":
        return Aims(settings)
    if settings.slides and settings.observation == "relative":
        return Moves(settings)
    return BY_SPACE.get(type(spaces_of(settings)[1]), ActionMap)(settings)
