"""Runs the paper's schemes on one system. Every result has one entry per drop."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np

from pinch_baselines.benchmark.episodes import play
from pinch_baselines.benchmark.suites import Suite
from pinch_baselines.policies.online import CoalitionGame
from pinch_env import Settings, solve_exact, solve_fixed, solve_mo, solve_sca
from pinch_env.core.channel import fill_links, received_power
from pinch_env.core.types import Complexes, Floats, Geometry
from pinch_env.env import env_of, simulator_of
from pinch_env.settings import geometry_of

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
        ((_, cost),) = simulator_of(env).clusters(0)
        exact = solve_exact(cost, min_rate)
        if exact.feasible:
            results["exact sum_rate"].append(exact.sum_rate)
            for name, solve in (("sca", solve_sca), ("mo", solve_mo)):
                solution = solve(cost, min_rate, trace=True)
                results[f"{name} sum_rate"].append(solution.sum_rate)
                results[f"{name} iterations"].append(solution.iterations)
                results[f"{name} trace"].append(solution.trace)
    return results


def run_other_systems(suite: Suite) -> Results:
    drops = [suite.drop(index)["options"]["users"] for index in range(suite.n_drops)]
    return {
        "array sum_rate": [array_sum_rate(suite.settings, users) for users in drops],
        "oma sum_rate": [oma_sum_rate(suite.settings, users) for users in drops],
    }


def array_sum_rate(settings: Settings, users: Floats) -> float:
    """NOMA under fixed power from M elements at the centre, λ/2 apart, with no guided phase."""
    size, pinching = settings.n_antennas, geometry_of(settings)
    array = pinching._replace(
        antenna_x=(np.arange(size) - (size - 1) / 2) * settings.wavelength_m / 2,
        waveguide_y=np.zeros(1),
        feed=np.full(size, pinching.feed[0]),
    )
    snr = [received_power(channel, size) for channel in _links(array, users)[0].sum(axis=0)]
    return solve_fixed(1 / np.sort(snr)).sum_rate


def oma_sum_rate(settings: Settings, users: Floats) -> float:
    """Equal time slots, each at full power from the antenna nearest its user."""
    snr = np.abs(_links(geometry_of(settings), users)).max(axis=(0, 1)) ** 2
    return float(np.log2(1 + snr).mean())


def _links(geometry: Geometry, users: Floats) -> Complexes:
    links = np.empty((len(geometry.waveguide_y), len(geometry.antenna_x), len(users)), complex)
    fill_links(geometry, users, np.ones_like(links), links)
    return links


def _play_until_stable(game: CoalitionGame, env: Any, drop: dict[str, Any]) -> list[Any]:
    infos = []
    for action, info in play(game, env, **drop):
        if action == env.actions.hold:
            break
        infos.append(info)
    return infos


RUNNERS = (
    dict.fromkeys(("start", "cg", "cg+sca"), run_game)
    | dict.fromkeys(("exact", "sca", "mo"), run_solvers)
    | dict.fromkeys(("array", "oma"), run_other_systems)
)
