"""Actions by name, and the format of an action in each action mode."""

import dataclasses
import math
import operator
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.settings.settings import Settings


@dataclasses.dataclass(frozen=True)
class Move:
    """The action that moves a user to a waveguide.

    Args:
        user: The user, from 0 to N − 1.
        waveguide: The waveguide, from 0 to K − 1.
    """

    user: int
    waveguide: int


@dataclasses.dataclass(frozen=True)
class Toggle:
    """The action that switches an antenna on or off.

    Args:
        waveguide: Its waveguide, from 0 to K − 1.
        antenna: Its place on that waveguide, from 0 to M − 1.
    """

    waveguide: int
    antenna: int


@dataclasses.dataclass(frozen=True)
class Hold:
    """The action that changes nothing."""

    pass


@dataclasses.dataclass(frozen=True)
class Actions:
    """Encodes and decodes the actions of one system. An environment has its own as `env.actions`.

    Args:
        n_users: N.
        n_waveguides: K.
        n_antennas: M, on each waveguide.
    """

    n_users: int
    n_waveguides: int
    n_antennas: int

    def move(self, user: int, waveguide: int) -> int:
        """Encode the move of a user to a waveguide.

        Args:
            user: A user, from 0 to N − 1.
            waveguide: A waveguide, from 0 to K − 1.

        Returns:
            The action's number.
        """
        user = checks.count("user", user, 0, self.n_users - 1)
        return user * self.n_waveguides + self._checked(waveguide)

    def toggle(self, waveguide: int, antenna: int) -> int:
        """Encode switching an antenna on or off.

        Args:
            waveguide: A waveguide, from 0 to K − 1.
            antenna: An antenna on it, from 0 to M − 1.

        Returns:
            The action's number.
        """
        antenna = checks.count("antenna", antenna, 0, self.n_antennas - 1)
        n_moves = self.n_users * self.n_waveguides
        return n_moves + self._checked(waveguide) * self.n_antennas + antenna

    @property
    def hold(self) -> int:
        """The number of the action that changes nothing."""
        return (self.n_users + self.n_antennas) * self.n_waveguides

    def decode(self, action: int) -> Move | Toggle | Hold:
        """Tell what an action does.

        Args:
            action: The action's number.

        Returns:
            A `Move`, a `Toggle` or a `Hold`.
        """
        action = checks.count("action", action, 0, self.hold)
        n_moves = self.n_users * self.n_waveguides
        if action < n_moves:
            return Move(*divmod(action, self.n_waveguides))
        return Toggle(*divmod(action - n_moves, self.n_antennas)) if action < self.hold else Hold()

    def _checked(self, waveguide: int) -> int:
        return checks.count("waveguide", waveguide, 0, self.n_waveguides - 1)


class OneAction:
    """The format of an action that moves one user, toggles one antenna, or holds."""

    size = 1

    def __init__(self, settings: Settings) -> None:
        self._hold = settings.n_actions - 1

    def space(self) -> gymnasium.Space[Any]:
        """Return the action space of one environment."""
        return gymnasium.spaces.Discrete(self._hold + 1)

    def checked(self, name: str, value: Any, rows: tuple[int, ...] = ()) -> Any:
        """Return one action, or one for each of some `rows`. Raise a ValueError if it is none."""
        hold = self._hold
        if not rows:
            try:
                number = operator.index(value)
            except TypeError:
                number = -1
            if 0 <= number <= hold and value is not True and value is not False:
                return number
            if isinstance(value, tuple | list) or getattr(value, "ndim", 0) > 0:
                raise ValueError(
                    f"{name} must be a whole number from 0 to {hold}, not {checks.show(value)}. It "
                    "moves one user or toggles one antenna. Of a network's outputs, take the "
                    "argmax, and of model.predict the first part. To set all antennas in one "
                    "action, use action='all'"
                )
            return checks.count(name, value, 0, hold)
        actions = np.asarray(value)
        if actions.shape != rows:
            raise ValueError(f"{name} must have shape {rows}, not {actions.shape}")
        if actions.dtype.kind not in "iu":
            raise ValueError(f"{name} must be whole numbers, not {actions.dtype}")
        checks.every(name, actions, (actions >= 0) & (actions <= hold), f"from 0 to {hold}")
        return actions


class Targets:
    """The format of an action that has a target for each antenna that slides, and any controls."""

    def __init__(self, settings: Settings) -> None:
        self.size = settings.n_waveguides * settings.n_antennas + settings.sizes["C"]

    def space(self) -> gymnasium.Space[Any]:
        """Return the action space of one environment."""
        return gymnasium.spaces.Box(-1, 1, (self.size,), np.float32)

    def checked(self, name: str, value: Any, rows: tuple[int, ...] = ()) -> Floats:
        """Return one action, or one for each of some `rows`. Raise a ValueError if it is none."""
        targets = np.asarray(value)
        shape = (*rows, self.size)
        if targets.shape != shape or targets.dtype.kind not in "fiu":
            raise ValueError(
                f"{name} must be numbers of shape {shape}, not {targets.dtype} {targets.shape}"
            )
        if math.isnan(targets.max()):
            checks.every(name, targets, ~np.isnan(targets), "a number")
        return targets


class WholeActions:
    """The format under `action="all"`: users' waveguides if they are chosen, antennas, controls.

    Without controls the numbers are whole. With them, each choice is a bin of the range −1 to 1.
    """

    def __init__(self, settings: Settings) -> None:
        self._n_users = 0 if settings.joins_strongest else settings.n_users
        self._n_controls = settings.sizes["C"]
        n_antennas = settings.n_waveguides * settings.n_antennas
        self.n_options = np.array([settings.n_waveguides] * self._n_users + [2] * n_antennas)
        self._highest = self.n_options - 1.0
        self.size = len(self.n_options) + self._n_controls

    def space(self) -> gymnasium.Space[ArrayLike]:
        """Return the action space of one environment."""
        if self._n_controls:
            return gymnasium.spaces.Box(-1, 1, (self.size,), np.float32)
        if self._n_users:
            return gymnasium.spaces.MultiDiscrete(self.n_options)
        return gymnasium.spaces.MultiBinary(self.size)

    def checked(self, name: str, value: ArrayLike, rows: tuple[int, ...] = ()) -> Floats:
        """Return one action, or one for each of some `rows`, as a new and clipped array."""
        given = np.asarray(value)
        shape = (*rows, self.size)
        if given.shape != shape or given.dtype.kind not in "fiub":
            is_one = given.shape == rows and given.dtype.kind in "iu"
            raise (checks.OneActionError if is_one else ValueError)(
                f"under action='all', {name} must be numbers of shape {shape}, not "
                f"{given.dtype} {given.shape}"
            )
        numbers = given.astype(float)
        if self._n_controls:
            checks.every(name, numbers, ~np.isnan(numbers), "a number")
            return numbers.clip(-1, 1, out=numbers)
        is_option = np.minimum(np.abs(np.rint(numbers)), self._highest) == numbers
        if np.count_nonzero(is_option) < is_option.size:
            highest = self._highest[np.argwhere(~is_option)[0, -1]]
            checks.every(name, numbers, is_option, f"a whole number from 0 to {highest:g}")
        return numbers

    def encoded(self, assignment: Ints, active: Bools, controls: Floats) -> Ints | Floats:
        """Return the action that sets an assignment (N,), antennas (K, M) and controls (C,)."""
        choices: Ints = np.append(assignment[: self._n_users], active)
        if not self._n_controls:
            return choices
        middles = (2 * choices + 1) / self.n_options - 1
        return np.append(middles, controls)


def action_format(settings: Settings) -> OneAction | Targets | WholeActions:
    """Return the format of the settings' action mode."""
    kind = Targets if settings.slides else WholeActions if settings.sets_all else OneAction
    return kind(settings)
