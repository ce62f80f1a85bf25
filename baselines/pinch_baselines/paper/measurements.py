"""Runs the paper's schemes on one system. Every result has one entry per drop."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np

from pinch_baselines.benchmark.episodes import play
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policies.coalition import CoalitionGame
from pinch_env import Settings, solve_exact, solve_fixed, solve_mo, solve_sca
from pinch_env.arrays import Floats
from pinch_env.env import env_of
from pinch_env.kernels import long_traces
from pinch_env.model import links_at

EPSILONS = (0.01, 0.001, 0.0001)  # for the paper's stopping rule, whose ε it does not give
Results = dict[str, list[Any]]


class Measurements:
    """`measurements("cg sum_rate", tx_power_dbm=20)` runs a system once, and remembers it."""

    def __init__(self, n_drops: int) -> None:
        self.n_drops = n_drops
        self._results: dict[tuple[Settings, Any], Results] = {}

    def __call__(self, name: str, **keywords: Any) -> Floats:
        """A result for each drop. Traces are rows, each held at its last value to one length."""
        settings = Settings(power="fixed", observation="channel", max_steps=10**6, **keywords)
        run = RUNNERS[name.split()[0]]
        if (settings, run) not in self._results:
            self._results[settings, run] = run(Suite("reproduce", "test", settings, self.n_drops))
        values = self._results[settings, run][name]
        if np.ndim(values[0]) == 0:
            return np.array(values, np.float64)
        longest = max(map(len, values))
        return np.array([np.pad(trace, (0, longest - len(trace)), "edge") for trace in values])


def run_game(suite: Suite) -> Results:
    """The start, the game's Nash-stable end under fixed power, and that end under SCA."""
    env, sca_env = env_of(suite.settings), env_of(dataclasses.replace(suite.settings, power="sca"))
    results, game = defaultdict(list), CoalitionGame()
    for index in range(suite.n_drops):
        drop = suite.drop(index)
        infos = _play_until_stable(game, env, drop)
        end = {name: infos[-1][name] for name in ("assignment", "active")}
        _, with_sca = sca_env.reset(options=drop["options"] | end)
        for scheme, info in (("start", infos[0]), ("cg", infos[-1]), ("cg+sca", with_sca)):
            results[f"{scheme} sum_rate"].append(info["sum_rate"])
            results[f"{scheme} outage"].append(info["outage"].mean())
            results[f"{scheme} antennas"].append(info["active"].sum())
        results["cg actions"].append(len(infos) - 1)
        results["cg evaluations"].append(game.evaluations)
        results["cg sum_rate_trace"].append([info["sum_rate"] for info in infos])
        results["cg antennas_trace"].append([info["active"].sum() for info in infos])
    return results


def run_solvers(suite: Suite) -> Results:
    """Both power solvers on one waveguide, where the game ends. Infeasible drops are left out."""
    env, min_rate = env_of(suite.settings), suite.settings.min_rate
    results: Results = defaultdict(list)
    for index in range(suite.n_drops):
        _play_until_stable(CoalitionGame(), env, suite.drop(index))
        room = env.knowledge()
        cost = room.active.sum() / np.abs(room.channels[0, env.decoding_order()[0]]) ** 2
        exact = solve_exact(cost, min_rate)
        if exact.feasible:
            results["exact sum_rate"].append(exact.sum_rate)
            for name, solve in (("sca", solve_sca), ("mo", solve_mo)):
                solution = solve(cost, min_rate, trace=True)
                results[f"{name} sum_rate"].append(solution.sum_rate)
                results[f"{name} iterations"].append(solution.iterations)
                results[f"{name} trace"].append(solution.trace)
            for name, trace in long_traces(cost, min_rate).items():
                for epsilon in EPSILONS:
                    iterations, sum_rate = stopped_by_change(trace, epsilon)
                    results[f"{name} iterations at {epsilon}"].append(iterations)
                    results[f"{name} sum_rate at {epsilon}"].append(sum_rate)
    return results


def stopped_by_change(trace: Any, epsilon: float) -> tuple[int, float]:
    """The iterations and the sum rate under the rule of Algorithms 2 and 3."""
    small = np.flatnonzero(np.abs(np.diff(trace)) <= epsilon)
    iterations = int(small[0]) + 1 if len(small) else len(trace) - 1
    return iterations, float(trace[iterations])


def run_other_systems(suite: Suite) -> Results:
    drops = [suite.drop(index)["options"]["users"] for index in range(suite.n_drops)]
    return {
        "array sum_rate": [array_sum_rate(suite.settings, users) for users in drops],
        "oma sum_rate": [oma_sum_rate(suite.settings, users) for users in drops],
    }


def array_sum_rate(settings: Settings, users: Floats) -> float:
    """NOMA under fixed power from M elements at the centre, λ/2 apart, with no guided phase."""
    size = settings.n_antennas
    elements = (np.arange(size) - (size - 1) / 2) * settings.wavelength_m / 2
    # With this index, half a wavelength of waveguide turns the phase by a whole circle.
    array = dataclasses.replace(settings, n_waveguides=1, antenna_x_m=elements.tolist(), n_eff=2)
    snr = np.abs(links_at(array, users)[0].sum(axis=0)) ** 2 / size
    return solve_fixed(1 / np.sort(snr)).sum_rate


def oma_sum_rate(settings: Settings, users: Floats) -> float:
    """Equal time slots, each at full power from the antenna nearest its user."""
    snr = np.abs(links_at(settings, users)).max(axis=(0, 1)) ** 2
    return float(np.log2(1 + snr).mean())


def _play_until_stable(game: CoalitionGame, env: Any, drop: dict[str, Any]) -> list[Any]:
    infos = []
    for action, _, info, _ in play(game, env, **drop):
        if action == env.actions.hold:
            break
        infos.append(info)
    return infos


RUNNERS = (
    dict.fromkeys(("start", "cg", "cg+sca"), run_game)
    | dict.fromkeys(("exact", "sca", "mo"), run_solvers)
    | dict.fromkeys(("array", "oma"), run_other_systems)
)
