import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import judge
from helpers import make
from pinch_env import solve_exact, solve_fixed, solve_mo, solve_sca, solve_sca_cvxpy
from pinch_env.scoring.solvers import POLYBLOCK_TOLERANCE


def random_clusters(count, seed):
    """Feasible clusters of 1 to 16 users from real rooms, at −10 to 40 dBm and targets 0 to 1."""
    rng = np.random.default_rng(seed)
    while count:
        size, n_waveguides = count % 16 + 1, int(rng.choice([1, 1, 2]))
        env = make(n_users=size, n_waveguides=n_waveguides, tx_power_dbm=rng.uniform(-10, 40))
        env.reset(seed=int(rng.integers(2**32)))
        cost = max((cost for _, cost in env._simulator.clusters(0)), key=len)
        min_rate = float(rng.choice([0, rng.random(), rng.random() ** 3], p=[0.1, 0.6, 0.3]))
        if judge.exact_split(cost, min_rate) is not None:
            count -= 1
            yield cost, min_rate


def rates_of(power, cost):
    later = np.append(np.cumsum(power[::-1])[::-1][1:], 0)
    return np.log2(1 + power / (later + cost))


@pytest.mark.parametrize(
    ("solve", "tolerance", "count"),
    [
        (solve_exact, 1e-9, 300),
        (solve_sca, 0.005, 600),
        (solve_mo, 0.01, 600),
        pytest.param(solve_sca_cvxpy, 0.02, 48, marks=pytest.mark.slow),
    ],
)
def test_solvers_reach_the_optimum_and_meet_the_targets(solve, tolerance, count):
    for cost, min_rate in random_clusters(count, seed=count):
        best = rates_of(judge.exact_split(cost, min_rate), cost).sum()
        solution = solve(cost, min_rate)
        assert solution.feasible
        assert solution.converged or solve is solve_sca_cvxpy
        assert solution.power.min() >= 0
        assert solution.power.sum() == pytest.approx(1, abs=1e-12)
        assert_allclose(solution.rates, rates_of(solution.power, cost), atol=1e-12)
        assert solution.rates.min() >= min_rate - 1e-9
        assert -1e-9 <= best - solution.sum_rate <= tolerance
        assert solve is solve_exact or solution.bound >= best - 1e-9


def test_exact_agrees_with_a_general_solver():
    rng = np.random.default_rng(0)
    for size in (2, 3, 4, 6, 8) * 4:
        cost, min_rate = np.sort(10 ** rng.uniform(-2.5, -0.7, size))[::-1], rng.uniform(0, 0.3)
        found = minimize(
            lambda p, cost=cost: -rates_of(p, cost).sum(),
            judge.fixed_split(size),
            method="SLSQP",
            bounds=[(0, 1)] * size,
            constraints=[
                {"type": "ineq", "fun": lambda p: 1 - p.sum()},
                {"type": "ineq", "fun": lambda p, c=cost, r=min_rate: rates_of(p, c) - r},
            ],
            options={"ftol": 1e-12, "maxiter": 500},
        )
        assert -found.fun == pytest.approx(solve_exact(cost, min_rate).sum_rate, abs=1e-6)


@pytest.mark.parametrize("solve", [solve_exact, solve_sca, solve_mo, solve_sca_cvxpy, solve_fixed])
def test_an_infeasible_cluster_gets_fixed_power(solve):
    solution = solve([np.inf, 2.0, 0.5], 0.1)
    assert not solution.feasible
    assert_allclose(solution.power, [5 / 9, 3 / 9, 1 / 9])
    assert solution.rates[0] == 0


@pytest.mark.parametrize("solve", [solve_sca, solve_mo])
def test_iterative_solvers_climb_from_far_below(solve):
    solution = solve([0.5, 0.2, 0.1, 0.01], 0.1, trace=True)
    assert len(solution.trace) == solution.iterations + 1
    assert solution.trace[0] < solution.sum_rate - 0.3
    assert (np.diff(solution.trace) > 0).all()
    assert solution.trace[-1] == pytest.approx(solution.sum_rate)


def test_the_compiled_subproblem_takes_the_steps_that_cvxpy_takes():
    for cost in ([0.5, 0.05], [0.9, 0.4, 0.1, 0.02], np.geomspace(0.3, 0.01, 8)):
        ours, theirs = (
            solve(cost, 0.1, trace=True).trace for solve in (solve_sca, solve_sca_cvxpy)
        )
        assert len(ours) > 1
        assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("cost", [[0.5, 0.05], [0.9, 0.3, 0.02], [0.4, 0.3, 0.1, 0.05]])
def test_mo_picks_the_vertices_of_a_literal_polyblock(cost):
    cost, gamma, size = np.array(cost), 2**0.1 - 1, len(cost)

    def split(surplus):
        power = np.zeros(size)
        for i in reversed(range(size)):
            power[i] = surplus[i] + gamma * (power[i + 1 :].sum() + cost[i])
        return power

    floor = split(np.zeros(size)).sum()

    def projected(vertex):
        return vertex * (1 - floor) / (split(vertex).sum() - floor)

    def value(vertex):
        return rates_of(split(projected(vertex)), cost).sum()

    solution = solve_mo(cost, 0.1, trace=True)
    vertices = [sum(map(projected, np.eye(size)))]
    for expected in solution.trace:
        vertex = vertices.pop(int(np.argmax([value(each) for each in vertices])))
        assert value(vertex) == pytest.approx(expected, abs=1e-9)
        vertices += [vertex - (vertex - projected(vertex)) * axis for axis in np.eye(size)]
    assert solution.bound - solution.sum_rate <= POLYBLOCK_TOLERANCE


def test_the_sic_minimum_applies_to_any_order():
    for order in itertools.permutations([0.5, 0.1, 0.02]):
        worst_later = [max(order[i:]) for i in range(3)]
        assert_allclose(solve_fixed(order).rates, rates_of(judge.fixed_split(3), worst_later))
