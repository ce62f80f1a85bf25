"""Finds the users from the channels of one sliding antenna a waveguide, under line of sight."""

import numpy as np

from pinch_env import SlidingKnowledge
from pinch_env.kernels import Floats, radiated

N_ROUNDS = 5


def locate_users(room: SlidingKnowledge) -> Floats:
    """Each amplitude gives a distance. Gauss and Newton's method starts from the believed users."""
    geometry = room.task.geometry
    x = room.positions[:, 0]
    users = room.users
    feeds = radiated(geometry, x - geometry.feed_x[0])
    squared = np.abs(feeds[:, None] / room.channels).T ** 2 - geometry.height**2
    antennas = np.column_stack([x, geometry.waveguide_y])
    for _ in range(N_ROUNDS):
        offsets = users[:, None] - antennas
        misfit = squared - (offsets**2).sum(axis=2)
        across = offsets.swapaxes(1, 2)
        step = np.linalg.solve(across @ offsets + 1e-6 * np.eye(2), across @ misfit[..., None])
        users += step[..., 0] / 2
    return users
