"""Runs the paper's schemes on one system. Every result has one entry per drop."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from pinch_baselines.benchmark.episodes import Step, run_episode
from pinch_baselines.benchmark.evaluate import score_tables
from pinch_baselines.benchmark.other_systems import OTHER_SYSTEMS
from pinch_baselines.benchmark.play import Player
from pinch_baselines.benchmark.row import OTHER_SYSTEM, Row
from pinch_baselines.benchmark.suites import ResetArguments, Suite
from pinch_baselines.policies.climbers import CoalitionGame
from pinch_baselines.policies.simple import Nearest
from pinch_baselines.policy import Policy
from pinch_env import PinchingAntennaEnv, Settings, solve_exact, solve_mo, solve_sca
from pinch_env.internal import BaseEnv, env_of, long_traces
from pinch_env.kernels import Floats

EPSILONS = (0.01, 0.001, 0.0001)  # for the paper's stopping rule, whose ε it does not give
FIELDS = {name: name for name in ("sum_rate", "outage", "evaluations")} | {
    "antennas": "active_antennas"
}
MAX_STEPS = 10_000  # far more than a game takes, and few enough for any machine's memory
SCORED = ("start", "cg", "cg+sca", "oma", "array")
WIDE_ROOM = {"width_m": 10, "n_users": 10}
Series = dict[str, list[Any]]


class UntilStable(Player):
    """Plays until the policy holds. The paper scores the game where it is Nash stable."""

    def episode(self, start: ResetArguments) -> Iterator[Step]:
        return _until_stable(self.policy, self._env, start)


def _row(name: str, suite: Suite) -> Row:
    """Make the row of one of the paper's schemes."""
    if name in OTHER_SYSTEMS:
        return Row(name, suite, OTHER_SYSTEMS[name](name, suite), mark=OTHER_SYSTEM)
    policy = Nearest() if name == "start" else CoalitionGame()
    return Row(name, suite, UntilStable(name, policy, suite))


class Measurements:
    """Runs each scheme once on each system, and remembers the results."""

    def __init__(self, n_drops: int, jobs: int = 1) -> None:
        settings = Settings(power="fixed", observation="channel", max_steps=MAX_STEPS)
        self._suite = Suite("reproduce", "test", settings, n_drops)
        self._jobs = jobs
        self._results: dict[Hashable, Any] = {}

    def over(
        self, name: str, keyword: str, values: Sequence[float], **fixed: object
    ) -> dict[float, Floats]:
        """Return the drops' results at each value, for a name such as "cg+sca outage"."""
        scheme, metric = name.split(maxsplit=1)
        if metric not in FIELDS or scheme not in SCORED:
            return {value: self(name, **fixed, **{keyword: value}) for value in values}
        base = self._suite.changed(**fixed, power="sca" if scheme == "cg+sca" else "fixed")
        if (key := (base.settings, keyword, tuple(values), scheme)) not in self._results:
            tables = [[_row(scheme, base.changed(**{keyword: value}))] for value in values]
            self._results[key] = [
                {each: report.values(scheme, field) for each, field in FIELDS.items()}
                for report in score_tables(tables, self._jobs)
            ]
        return {value: it[metric] for value, it in zip(values, self._results[key], strict=True)}

    def __call__(self, name: str, **keywords: object) -> Floats:
        """Return what no report holds. Traces are rows, held at their last value to one length."""
        suite = self._suite.changed(**keywords)
        run = run_game if name.startswith("cg") else run_solvers
        if (suite.settings, run) not in self._results:
            self._results[suite.settings, run] = run(suite)
        values = self._results[suite.settings, run][name]
        if np.ndim(values[0]) == 0:
            return np.array(values, np.float64)
        longest = max(map(len, values))
        return np.array([np.pad(trace, (0, longest - len(trace)), "edge") for trace in values])


def run_game(suite: Suite) -> Series:
    """Record the game's way to its end on each drop."""
    env = cast(PinchingAntennaEnv, env_of(suite.settings))
    results: Series = defaultdict(list)
    for index in range(suite.n_drops):
        *steps, _ = _until_stable(CoalitionGame(), env, suite.drop(index))
        infos = [step.info for step in steps]
        results["cg actions"].append(len(infos) - 1)
        results["cg sum_rate_trace"].append([info["sum_rate"] for info in infos])
        results["cg antennas_trace"].append([info["active"].sum() for info in infos])
    return results


def run_solvers(suite: Suite) -> Series:
    """Run both power solvers where the game ends. Infeasible drops are left out."""
    env = cast(PinchingAntennaEnv, env_of(suite.settings))
    min_rate = suite.settings.min_rate
    results: Series = defaultdict(list)
    for index in range(suite.n_drops):
        list(_until_stable(CoalitionGame(), env, suite.drop(index)))
        knowledge = env.knowledge()
        cost = knowledge.active.sum() / np.abs(knowledge.channels[0, env.decoding_order()[0]]) ** 2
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
    """Return the iterations and the sum rate under the rule of Algorithms 2 and 3."""
    small = np.flatnonzero(np.abs(np.diff(trace)) <= epsilon)
    iterations = int(small[0]) + 1 if len(small) else len(trace) - 1
    return iterations, float(trace[iterations])


def _until_stable(policy: Policy, env: BaseEnv, start: ResetArguments) -> Iterator[Step]:
    """Yield an episode's steps, up to the first that holds."""
    for step in run_episode(policy, env, **start):
        yield step
        if step.action == env.settings.n_actions - 1:
            return
    raise RuntimeError(f"the game is not stable after {MAX_STEPS:,} steps")
