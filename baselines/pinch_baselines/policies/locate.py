"""`locate`: `elementwise` on positions that follow from the measured channels."""

import numpy as np

from pinch_baselines.policies.elementwise import Elementwise
from pinch_env import Settings, SlidingKnowledge
from pinch_env.arrays import Floats
from pinch_env.kernels import radiated


class Locate(Elementwise):
    """With one antenna a waveguide and no fading, a channel's amplitude gives a distance."""

    name = "locate"
    description = "Locates the users from pilots, and then does as `elementwise`."
    needs = "one antenna on each of several waveguides, and clear links"

    def check(self, settings: Settings) -> None:
        if settings.n_antennas > 1 or settings.n_waveguides < 2 or settings.is_faded:
            raise ValueError(
                "'locate' reads distances off single line-of-sight links, so it needs one antenna "
                "on each of several waveguides, and no fading or blockage; use 'elementwise'"
            )

    def _begin(self, room: SlidingKnowledge) -> None:
        super()._begin(room)
        self._last: Floats | None = None

    def _knows_phases(self, room: SlidingKnowledge) -> bool:
        return True

    def _next_users(self, room: SlidingKnowledge) -> Floats:
        geometry = room.task.geometry
        x = room.positions[:, 0]
        users = room.users
        feeds = radiated(geometry, x + geometry.length / 2)
        squared = np.abs(feeds[:, None] / room.channels).T ** 2 - geometry.height**2
        antennas = np.column_stack([x, geometry.waveguide_y])
        for _ in range(5):  # Gauss and Newton's method, from the believed positions
            offsets = users[:, None] - antennas
            misfit = squared - (offsets**2).sum(axis=2)
            across = offsets.swapaxes(1, 2)
            users += (
                np.linalg.solve(across @ offsets + 1e-6 * np.eye(2), across @ misfit[..., None])[
                    ..., 0
                ]
                / 2
            )
        before = users if self._last is None else self._last
        self._last = users
        return 2 * users - before
