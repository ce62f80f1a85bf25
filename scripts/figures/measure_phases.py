"""How much of the score on `sliding` is the tuning of phases.

python scripts/figures/measure_phases.py
"""

import functools

import numpy as np

from pinch_baselines import evaluate, from_solver, make_policy


def at_random(room):
    """One place in each of M equal parts of a waveguide."""
    shares = np.random.default_rng(room.seed()).uniform(0.01, 0.99, room.positions.shape)
    return ((np.arange(shares.shape[1]) + shares) / shares.shape[1] - 0.5) * room.settings.length_m


def near_users(room):
    """Around the users that `above` follows, with space between the antennas for tuning."""
    above = make_policy("above")
    above.begin(room)
    centres = above.act().reshape(room.positions.shape).mean(1, keepdims=True) * 5
    return centres.clip(-4.8, 4.8) + np.linspace(-0.15, 0.15, room.positions.shape[1])


def tuned(room, places):
    """Each antenna in turn takes its best point within one wavelength of its place."""
    start = places(room)
    best = start.copy()
    for _ in range(8):
        for k, m in np.ndindex(start.shape):
            tries = np.repeat(best[None], 65, axis=0)
            tries[1:, k, m] = start[k, m] + np.linspace(-1, 1, 64) * room.settings.wavelength_m
            best = tries[room.score(tries, invalid=-np.inf).argmax()]
    return best


if __name__ == "__main__":
    rows = {"best of 32 random steps": "random"}
    for places in (at_random, near_users):
        rows[places.__name__] = from_solver(places)
        rows[f"{places.__name__}, tuned"] = from_solver(functools.partial(tuned, places=places))
    print(evaluate(rows, "sliding", power="exact"))
