"""The built-in objectives: each scores a served candidate, and higher is better."""

import inspect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import Stage, call, inline_kernel, kernel, stage
from pinch_env.schemes.candidate import Candidate, Rules
from pinch_env.schemes.own_functions import Arrays, Attempt, Named, OwnFunction, imported, run_own

FIRST_MEAN_RATE = 0.01
LEAST_MEAN_RATE = 1e-100  # which keeps a weight finite


@stage
def qos_sum_rate(candidate: Candidate, rules: Rules) -> float:
    return float(candidate.qos_sum_rate)


@stage
def lowest_rate(candidate: Candidate, rules: Rules) -> float:
    lowest = math.inf
    for rate in candidate.rates:
        lowest = min(lowest, rate)
    return lowest


@stage
def power_saved(candidate: Candidate, rules: Rules) -> float:
    """Decibels under the whole budget, or 0 if anyone is in outage."""
    if not candidate.all_served:
        return 0.0
    spent = 0.0
    for power in candidate.power:
        spent += power
    if spent == 0:  # nobody is reached, at a target of zero
        return 0.0
    return max(10 * math.log10(rules.budget / spent), 0.0)


@stage
def fair_share(candidate: Candidate, rules: Rules) -> float:
    """The geometric mean of the mean rates, once these rates have moved them."""
    total = 0.0
    for n in range(len(candidate.rates)):
        total += math.log(moved_mean(candidate.mean_rates[n], candidate.rates[n], rules.forgetting))
    return math.exp(total / len(candidate.rates))


@inline_kernel
def moved_mean(mean: float, rate: float, share: float) -> float:
    return max(mean + (rate - mean) * share, LEAST_MEAN_RATE)


class Objective(NamedTuple):
    stage: Stage
    label: str
    unit: str
    power: str  # the rule that goes with it, unless another is given
    remembers: bool = False  # each user's mean rate, from step to step


OBJECTIVES = {
    "sum_rate": Objective(qos_sum_rate, "QoS sum rate", "bit/s/Hz", "sca"),
    "max_min": Objective(lowest_rate, "lowest rate", "bit/s/Hz", "equal"),
    "min_power": Objective(power_saved, "power saved", "dB", "least"),
    "proportional_fair": Objective(fair_share, "fair rate", "bit/s/Hz", "sca", remembers=True),
}


@stage
def own_score(candidate: Candidate, rules: Rules) -> float:
    run_own(rules.own_objective, candidate)
    return float(candidate.own_score[0])


def needs_metrics(function: Callable[..., float]) -> bool:
    """Whether an objective has a fourth parameter without a default."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(0, 0, 0)
    except TypeError:
        return True
    except ValueError:  # some compiled functions have no signature
        pass
    return False


class OwnObjective(OwnFunction):
    role = "objective"
    results = ("score",)

    def __init__(self, given: object, has_metrics: bool = False) -> None:
        function = imported(self.role, given)
        self.parameters = "rates", "power", "n_active"
        if has_metrics and needs_metrics(function):
            self.parameters += ("metrics",)
        super().__init__(function)

    def around(self, compiled: Callable[..., float]) -> Attempt:
        n_arguments = 1 + len(self.parameters)

        def attempt(candidate: Candidate, numbers: Floats) -> float:
            # Copies, because the function may sort or scale its arguments in place.
            rates = candidate.rates.copy()
            power = candidate.power.copy()
            offered = numbers, rates, power, candidate.n_active.copy(), candidate.metrics.copy()
            arguments = offered[:n_arguments]
            try:
                score = compiled(*arguments)
            except Exception:
                return 0.0
            candidate.own_score[0] = score
            return 1.0 if math.isfinite(score) else 0.0

        return attempt

    def run(self, arrays: Arrays) -> None:
        arrays.score[0] = self.score(arrays._asdict())

    def score(self, offered: Named) -> float:
        given = {name: offered[name] for name in self.parameters}
        score = np.asarray(self._called(given))
        if score.ndim or score.dtype.kind not in "fiub":
            raise self._error(f"returns {score!r}, not one real number,", given)
        if not np.isfinite(score):
            raise self._error(f"must return a finite number, not {score}", given)
        return float(score)


@kernel
def score_served(candidate: Candidate, rules: Rules) -> float:
    return call(rules.objective, candidate, rules)
