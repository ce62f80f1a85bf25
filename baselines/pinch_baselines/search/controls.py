"""Chooses the controls for antennas that are already chosen, one control at a time."""

import math

import numpy as np

from pinch_env import Knowledge
from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.kernels import Configuration, score_each

REACHES = (2, 2, 1 / 8, 1 / 64)  # of each sweep, to both sides of a control's value
N_POINTS = 17


def best_controls(
    room: Knowledge, origin: Configuration, assignment: Ints, active: Bools
) -> tuple[Floats, int]:
    """From the present ones, on the links of `origin`. Also return the number of evaluations."""
    controls = room.controls
    scores = np.full(1 + N_POINTS, -math.inf)
    assignments = np.tile(assignment, (len(scores), 1))
    actives = np.tile(active, (len(scores), 1, 1))
    for reach in REACHES:
        for c, value in enumerate(controls):
            tries = np.tile(controls, (len(scores), 1))  # the first stays, and so wins a tie
            tries[1:, c] = np.linspace(max(value - reach, -1), min(value + reach, 1), N_POINTS)
            score_each(origin, room.rules, room.candidate, assignments, actives, tries, scores)
            controls[c] = tries[scores.argmax(), c]
    return controls, len(REACHES) * len(controls) * len(scores)
