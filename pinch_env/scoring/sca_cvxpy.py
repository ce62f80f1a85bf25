"""The iteration of `sca_power`, with its convex problem handed to CVXPY."""

import functools
import math
import threading
import warnings

import cvxpy
import numpy as np

from pinch_env.arrays import Floats
from pinch_env.scoring.solvers import (
    MAX_ITERATIONS,
    linearise,
    rate_product,
    start_at_centre,
    step_towards,
    tangent_gap,
)


class Subproblem:
    """Maximise Σ log(affine) over the unit simplex. CVXPY compiles it once per size."""

    def __init__(self, size: int) -> None:
        self._lock = threading.Lock()
        self._shares = cvxpy.Variable(size, nonneg=True)
        self._terms = cvxpy.Parameter((size, size))
        objective = cvxpy.Maximize(cvxpy.sum(cvxpy.log(self._terms @ self._shares)))
        self._problem = cvxpy.Problem(objective, [cvxpy.sum(self._shares) == 1])

    def solve(self, terms: Floats) -> Floats | None:
        """`terms[i, j]` is term i at corner j. Return the best mix of corners, if one is found."""
        with self._lock, warnings.catch_warnings():
            # An inexact proposal is safe: the line search takes it only if the true sum rises.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._terms.value = terms
            try:
                # No warm start, so that a result never depends on what was solved before.
                self._problem.solve(solver=cvxpy.CLARABEL, enforce_dpp=True, warm_start=False)
            except cvxpy.SolverError:
                return None
            if self._shares.value is None:
                return None
            shares: Floats = (
                np.maximum(self._shares.value, 0) / np.maximum(self._shares.value, 0).sum()
            )
            return shares


subproblem_of_size = functools.cache(Subproblem)


def best_surpluses(
    inverse_sinr: Floats, target_sinr: float, corners: Floats, surplus: Floats, power: Floats
) -> Floats | None:
    """Return the surpluses that solve the subproblem linearised at `power`."""
    size = len(inverse_sinr)
    own_slope = np.empty(size)
    later_slope = np.empty(size)
    linearise(power, inverse_sinr, own_slope, later_slope)
    # Row i holds the change in T_i on going to each corner.
    changes = np.zeros((size + 1, size))
    to_corners = np.diag(corners) - surplus[:, None]
    for i in reversed(range(size)):
        changes[i] = to_corners[i] + (1 + target_sinr) * changes[i + 1]
    terms = 1 + own_slope[:, None] * changes[:-1] - later_slope[:, None] * changes[1:]
    shares = subproblem_of_size(size).solve(terms)
    return None if shares is None else shares * corners


def sca_cvxpy_power(
    inverse_sinr: Floats,
    target_sinr: float,
    power: Floats,
    work: Floats,
    trace: Floats,
    tolerance: float,
) -> tuple[int, float]:
    """Do what `sca_power` does, with the same arguments and results."""
    surplus = work[0]
    start_at_centre(inverse_sinr, target_sinr, surplus, power)
    corners = surplus * len(inverse_sinr)
    iteration = 0
    while True:
        if iteration < len(trace):
            trace[iteration] = math.log2(rate_product(power, inverse_sinr))
        gap = tangent_gap(surplus, power, inverse_sinr, target_sinr)
        if gap <= tolerance or iteration == MAX_ITERATIONS:
            return iteration, gap
        proposal = best_surpluses(inverse_sinr, target_sinr, corners, surplus, power)
        if proposal is None or not step_towards(
            proposal, inverse_sinr, target_sinr, surplus, power
        ):
            return iteration, gap
        iteration += 1
