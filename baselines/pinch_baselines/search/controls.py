"""Chooses the controls for antennas that are already chosen, one control at a time."""

import math
from collections.abc import Callable

import numpy as np

from pinch_env import Knowledge
from pinch_env.kernels import Bools, Configuration, Floats, Ints, score_each

REACHES = (2, 2, 1 / 8, 1 / 64)  # of each sweep, to both sides of a control's value
N_POINTS = 17


def best_controls(present: Floats, score: Callable[[Floats], Floats]) -> tuple[Floats, int]:
    """`score` takes (tries, C) controls. Also return the number of evaluations."""
    controls = present.copy()
    for reach in REACHES:
        for c, value in enumerate(controls):
            tries = np.tile(controls, (1 + N_POINTS, 1))  # the first stays, and so wins a tie
            tries[1:, c] = np.linspace(max(value - reach, -1), min(value + reach, 1), N_POINTS)
            controls[c] = tries[score(tries).argmax(), c]
    return controls, len(REACHES) * len(controls) * (1 + N_POINTS)


def score_controls(
    room: Knowledge, origin: Configuration, assignment: Ints, active: Bools, tries: Floats
) -> Floats:
    """Of toggled antennas, on the links of `origin`."""
    scores = np.full(len(tries), -math.inf)
    assignments = np.tile(assignment, (len(tries), 1))
    actives = np.tile(active, (len(tries), 1, 1))
    score_each(origin, room.rules, room.candidate, assignments, actives, tries, scores)
    return scores
