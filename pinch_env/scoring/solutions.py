"""The power solvers as plain functions for one waveguide. docs/power.md describes the methods."""

import dataclasses
from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.checks import HIGHEST_TARGET, MOST_USERS, target_sinr
from pinch_env.compiled.jit import kernel, python_callback
from pinch_env.scoring.candidate import SOLVER_ROWS, Candidate, Rules
from pinch_env.scoring.noma import FAINTEST_SIGNAL, fill_rates, fixed_power, minimum_power
from pinch_env.scoring.power import exact_power
from pinch_env.scoring.solvers import (
    ITERATIONS_PER_USER,
    MAX_ITERATIONS,
    POLYBLOCK_TOLERANCE,
    SCA_TOLERANCE,
    polyblock_power,
    sca_power,
)

_Method = Callable[[Floats, float, Floats, Floats, Floats, float], tuple[int, float]]
_sca_power, _polyblock_power = kernel(sca_power), kernel(polyblock_power)


@dataclasses.dataclass(frozen=True)
class PowerSolution:
    """A split of one waveguide's power among n users, in decoding order.

    Args:
        power: (n,) shares that add up to 1.
        rates: (n,) in bit/s/Hz, computed from `power`.
        feasible: Whether any split meets `min_rate`. If none does, `power` is the fixed split.
        iterations: How many an iterative solver took.
        converged: Whether it stopped within its tolerance.
        bound: From an iterative solver, a sum rate that no feasible split exceeds.
        trace: If it was asked for, the sum rate at the start and after each iteration.
    """

    power: Floats
    rates: Floats
    feasible: bool
    iterations: int = 0
    converged: bool = True
    bound: float | None = None
    trace: Floats | None = None

    @property
    def sum_rate(self) -> float:
        """The sum of the rates, in bit/s/Hz."""
        return float(self.rates.sum())


def solve_fixed(cost: ArrayLike, min_rate: float = 0.1) -> PowerSolution:
    """Give the i-th decoded of n users the share (2(n − i) + 1) / n², whatever the channels.

    Args:
        cost: (n,) for each user in decoding order, the inverse of its SINR at full power, (I +
            σ²)·M_k / (P_t |h|²). A zero channel is `inf`.
        min_rate: Each user's target in bit/s/Hz.

    Returns:
        The split and its rates.
    """
    return _fixed(*_problem(cost, min_rate))


def solve_exact(cost: ArrayLike, min_rate: float = 0.1) -> PowerSolution:
    """Find the split with the highest sum rate that meets the targets, in closed form.

    Args:
        cost: (n,) for each user in decoding order, the inverse of its SINR at full power, (I +
            σ²)·M_k / (P_t |h|²). A zero channel is `inf`.
        min_rate: Each user's target in bit/s/Hz.

    Returns:
        The split and its rates. If no split meets the targets, it is the fixed one.
    """
    cost, target = _problem(cost, min_rate)
    if minimum_power(cost, target) > 1:
        return _fixed(cost, target)
    power = np.empty_like(cost)
    exact_power(cost, target, power)
    return PowerSolution(power, _rates(power, cost), feasible=True)


def solve_sca(cost: ArrayLike, min_rate: float = 0.1, *, trace: bool = False) -> PowerSolution:
    """Come within 0.005 bit/s/Hz of that by successive convex approximation (Algorithm 3).

    Args:
        cost: (n,) for each user in decoding order, the inverse of its SINR at full power, (I +
            σ²)·M_k / (P_t |h|²). A zero channel is `inf`.
        min_rate: Each user's target in bit/s/Hz.
        trace: Whether to record the sum rate after each iteration.

    Returns:
        The split and its rates. If no split meets the targets, it is the fixed one.
    """
    return _iterate(_sca_power, SCA_TOLERANCE, cost, min_rate, trace)


def solve_sca_cvxpy(
    cost: ArrayLike, min_rate: float = 0.1, *, trace: bool = False
) -> PowerSolution:
    """Do what `solve_sca` does, with each convex problem solved by CVXPY.

    Args:
        cost: (n,) for each user in decoding order, the inverse of its SINR at full power, (I +
            σ²)·M_k / (P_t |h|²). A zero channel is `inf`.
        min_rate: Each user's target in bit/s/Hz.
        trace: Whether to record the sum rate after each iteration.

    Returns:
        The split and its rates. If no split meets the targets, it is the fixed one.
    """
    from pinch_env.scoring.sca_cvxpy import sca_cvxpy_power

    return _iterate(sca_cvxpy_power, SCA_TOLERANCE, cost, min_rate, trace)


def solve_mo(cost: ArrayLike, min_rate: float = 0.1, *, trace: bool = False) -> PowerSolution:
    """Come within 0.01 bit/s/Hz of the optimum by polyblock outer approximation (Algorithm 2).

    Args:
        cost: (n,) for each user in decoding order, the inverse of its SINR at full power, (I +
            σ²)·M_k / (P_t |h|²). A zero channel is `inf`.
        min_rate: Each user's target in bit/s/Hz.
        trace: Whether to record the sum rate after each iteration.

    Returns:
        The split and its rates. If no split meets the targets, it is the fixed one.
    """
    return _iterate(_polyblock_power, POLYBLOCK_TOLERANCE, cost, min_rate, trace)


def long_traces(cost: ArrayLike, min_rate: float) -> dict[str, Floats | None]:
    """Return each solver's trace far beyond its default stop, for trying other stopping rules."""
    methods = {"sca": _sca_power, "mo": _polyblock_power}
    return {
        name: _iterate(method, 1e-9, cost, min_rate, True).trace for name, method in methods.items()
    }


@python_callback
def split_through_cvxpy(candidate: Candidate, rules: Rules, k: int) -> None:
    """Share waveguide k's power by the rule `sca-cvxpy`, which goes back to Python."""
    size = candidate.n_members[k]
    min_rate = rules.min_rate
    cost = candidate.inverse_sinr[k][:size]
    power = candidate.ordered_power[:size]
    with numba.objmode():
        np.copyto(power, solve_sca_cvxpy(cost, min_rate).power)


def _iterate(
    method: _Method, tolerance: float, cost: ArrayLike, min_rate: float, trace: bool
) -> PowerSolution:
    cost, target = _problem(cost, min_rate)
    if minimum_power(cost, target) > 1:
        return _fixed(cost, target)
    longest = max(MAX_ITERATIONS, ITERATIONS_PER_USER * len(cost))
    power = np.empty_like(cost)
    sums = np.empty(longest + 1 if trace else 0)
    iterations, gap = method(
        cost, target, power, np.empty((SOLVER_ROWS, len(cost))), sums, tolerance
    )
    rates = _rates(power, cost)
    return PowerSolution(
        power,
        rates,
        feasible=True,
        iterations=iterations,
        converged=gap <= tolerance,
        bound=float(rates.sum() + gap),
        trace=sums[: iterations + 1].copy() if trace else None,
    )


def _problem(cost: ArrayLike, min_rate: float) -> tuple[Floats, float]:
    """Return c_i, the largest cost from each user on, and the target SINR."""
    costs = np.minimum(np.asarray(cost, np.float64), 1 / FAINTEST_SIGNAL)
    if costs.ndim != 1:
        raise ValueError(f"cost must have one entry per user, not shape {costs.shape}")
    checks.count("the number of users", len(costs), 1, MOST_USERS)
    checks.every("cost", costs, costs > FAINTEST_SIGNAL, "positive")
    target = target_sinr(checks.number("min_rate", min_rate, 0, HIGHEST_TARGET))
    return np.maximum.accumulate(costs[::-1])[::-1].copy(), target


def _fixed(cost: Floats, target: float) -> PowerSolution:
    power = np.empty_like(cost)
    fixed_power(power)
    return PowerSolution(power, _rates(power, cost), feasible=minimum_power(cost, target) <= 1)


def _rates(power: Floats, cost: Floats) -> Floats:
    rates = np.empty_like(power)
    fill_rates(power, cost, rates)
    return rates
