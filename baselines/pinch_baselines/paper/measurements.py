"""Runs the paper's schemes on one system. Every result has one entry per drop."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from pinch_baselines.benchmark.named import Entrant
from pinch_baselines.benchmark.play import Player, Step, Wrap, play
from pinch_baselines.benchmark.suites import ResetArguments, Suite
from pinch_baselines.benchmark.sweep import sweep
from pinch_baselines.policies.climbers import CoalitionGame
from pinch_baselines.policies.simple import Nearest
from pinch_baselines.policy import Baseline, Policy
from pinch_env import PinchingAntennaEnv, Settings, solve_exact, solve_mo, solve_sca
from pinch_env.internal import BaseEnv, long_traces
from pinch_env.kernels import Floats

EPSILONS = (0.01, 0.001, 0.0001)  # for the paper's stopping rule, whose ε it does not give
FIELDS = {name: name for name in ("sum_rate", "outage", "evaluations")} | {
    "antennas": "active_antennas"
}
MAX_STEPS = 10_000  # far more than a game takes, and few enough for any machine's memory
WIDE_ROOM = {"width_m": 10, "n_users": 10}
Results = dict[str, list[Any]]


class StableGame(Player):
    """The paper scores the game where it is Nash stable, however long that takes."""

    kind: ClassVar[type[Baseline]] = CoalitionGame

    def __init__(self, name: str, policy: object, suite: Suite, wrap: Wrap | None = None) -> None:
        super().__init__(name, self.kind(), suite)

    def _steps(self, policy: Policy, start: ResetArguments) -> Iterator[Step]:
        return _until_stable(policy, self._table.env, start)


class Start(StableGame):
    kind = Nearest


class Measurements:
    """Runs each sweep or system once, and remembers it."""

    def __init__(self, n_drops: int, jobs: int = 1) -> None:
        settings = Settings(power="fixed", observation="channel", max_steps=MAX_STEPS)
        self._suite = Suite("reproduce", "test", settings, n_drops)
        self._jobs = jobs
        self._results: dict[Hashable, Any] = {}

    def over(
        self, name: str, keyword: str, values: Sequence[float], **fixed: object
    ) -> dict[float, Floats]:
        """At each value, the drops' results for a name such as "cg+sca outage"."""
        row, metric = name.split(maxsplit=1)
        if metric not in FIELDS or row not in (*ROWS, "cg+sca"):
            return {value: self(name, **fixed, **{keyword: value}) for value in values}
        suite = self._suite.changed(**fixed, power="sca" if row == "cg+sca" else "fixed")
        row = row.removesuffix("+sca")
        if row not in self._results.get(key := (suite.settings, keyword, tuple(values)), ()):
            wanted = ["cg"] if suite.settings.power == "sca" else ["cg", "start"]
            wanted += ["oma", "array"] if fixed.keys() >= WIDE_ROOM.keys() else []
            found = sweep(
                {row: ROWS[row] for row in wanted}, {keyword: values}, suite, jobs=self._jobs
            )
            self._results[key] = {
                row: {
                    m: [r.values(row, field) for r in found.reports] for m, field in FIELDS.items()
                }
                for row in wanted
            }
        return dict(zip(values, self._results[key][row][metric], strict=True))

    def __call__(self, name: str, **keywords: object) -> Floats:
        """What no report holds. Traces are rows, each held at its last value to one length."""
        suite = self._suite.changed(**keywords)
        run = run_game if name.startswith("cg") else run_solvers
        if (suite.settings, run) not in self._results:
            self._results[suite.settings, run] = run(suite)
        values = self._results[suite.settings, run][name]
        if np.ndim(values[0]) == 0:
            return np.array(values, np.float64)
        longest = max(map(len, values))
        return np.array([np.pad(trace, (0, longest - len(trace)), "edge") for trace in values])


def run_game(suite: Suite) -> Results:
    """The game's way to its end."""
    env = PinchingAntennaEnv(_settings=suite.settings)
    results: Results = defaultdict(list)
    for index in range(suite.n_drops):
        *steps, _ = _until_stable(CoalitionGame(), env, suite.drop(index))
        infos = [step.info for step in steps]
        results["cg actions"].append(len(infos) - 1)
        results["cg sum_rate_trace"].append([info["sum_rate"] for info in infos])
        results["cg antennas_trace"].append([info["active"].sum() for info in infos])
    return results


def run_solvers(suite: Suite) -> Results:
    """Both power solvers on one waveguide, where the game ends. Infeasible drops are left out."""
    env = PinchingAntennaEnv(_settings=suite.settings)
    min_rate = suite.settings.min_rate
    results: Results = defaultdict(list)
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
    """The iterations and the sum rate under the rule of Algorithms 2 and 3."""
    small = np.flatnonzero(np.abs(np.diff(trace)) <= epsilon)
    iterations = int(small[0]) + 1 if len(small) else len(trace) - 1
    return iterations, float(trace[iterations])


def _until_stable(policy: Policy, env: BaseEnv, start: ResetArguments) -> Iterator[Step]:
    """Up to the first step that holds."""
    for step in play(policy, env, **start):
        yield step
        if step.action == env.settings.n_actions - 1:
            return
    raise RuntimeError(f"the game is not stable after {MAX_STEPS:,} steps")


ROWS: dict[str, Entrant] = {"start": Start, "cg": StableGame, "oma": "oma", "array": "array"}
