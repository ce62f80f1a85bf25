"""Actions by name, and their numbers in the `Discrete` action space."""

import dataclasses

from pinch_env import checks


@dataclasses.dataclass(frozen=True)
class Move:
    user: int
    waveguide: int


@dataclasses.dataclass(frozen=True)
class Toggle:
    waveguide: int
    antenna: int


@dataclasses.dataclass(frozen=True)
class Hold:
    pass


@dataclasses.dataclass(frozen=True)
class Actions:
    """Encodes and decodes the actions of one system. An environment's is `env.actions`."""

    n_users: int
    n_waveguides: int
    n_antennas: int

    def move(self, user: int, waveguide: int) -> int:
        user = checks.count("user", user, 0, self.n_users - 1)
        return user * self.n_waveguides + self._checked(waveguide)

    def toggle(self, waveguide: int, antenna: int) -> int:
        antenna = checks.count("antenna", antenna, 0, self.n_antennas - 1)
        n_moves = self.n_users * self.n_waveguides
        return n_moves + self._checked(waveguide) * self.n_antennas + antenna

    @property
    def hold(self) -> int:
        return (self.n_users + self.n_antennas) * self.n_waveguides

    def decode(self, action: int) -> Move | Toggle | Hold:
        action = checks.count("action", action, 0, self.hold)
        n_moves = self.n_users * self.n_waveguides
        if action < n_moves:
            return Move(*divmod(action, self.n_waveguides))
        return Toggle(*divmod(action - n_moves, self.n_antennas)) if action < self.hold else Hold()

    def _checked(self, waveguide: int) -> int:
        return checks.count("waveguide", waveguide, 0, self.n_waveguides - 1)
