"""The built-in objectives: each scores a served candidate, and higher is better."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pinch_env.arrays import Floats
from pinch_env.compiled.jit import Callback, call, callback, kernel
from pinch_env.scoring.candidate import Candidate, Rules

FIRST_MEAN_RATE = 0.01
LEAST_MEAN_RATE = 1e-100  # which keeps a weight finite


@callback
def qos_sum_rate(candidate: Candidate, rules: Rules) -> float:
    """Return the sum of the rates that count, in bit/s/Hz: the paper's objective (14)."""
    return float(candidate.qos_sum_rate)


@callback
def lowest_rate(candidate: Candidate, rules: Rules) -> float:
    """Return the lowest rate, in bit/s/Hz."""
    lowest = math.inf
    for rate in candidate.rates:
        lowest = min(lowest, rate)
    return lowest


@callback
def power_saved(candidate: Candidate, rules: Rules) -> float:
    """Return the decibels by which the power is under the whole budget, or 0 in any outage."""
    if not candidate.all_served:
        return 0.0
    spent = 0.0
    for power in candidate.power:
        spent += power
    if spent == 0:  # nobody is reached, at a target of zero
        return 0.0
    return max(10 * math.log10(rules.budget / spent), 0.0)


@callback
def fair_share(candidate: Candidate, rules: Rules) -> float:
    """Return the geometric mean of the users' mean rates, once this step has moved them.

    The state holds the weights, which are one over each mean, and then the means.
    """
    n_users = len(candidate.rates)
    total = 0.0
    for n in range(n_users):
        old = candidate.state[n_users + n]
        mean = max(old + (candidate.rates[n] - old) * rules.forgetting, LEAST_MEAN_RATE)
        candidate.next_state[n] = 1 / mean
        candidate.next_state[n_users + n] = mean
        total += math.log(mean)
    return math.exp(total / n_users)


def first_fair_state(settings: Any) -> Floats:
    """Return the (2N,) weights and mean rates with which an episode begins."""
    return np.repeat([1 / FIRST_MEAN_RATE, FIRST_MEAN_RATE], settings.n_users)


class ObjectiveEntry(NamedTuple):
    """What an objective declares of itself."""

    callback: Callback
    label: str
    unit: str
    power: str | None  # the rule that goes with it, unless another is given
    first_state: Callable[[Any], Floats] | None = None  # from the settings, if it has a state
    first_score: float = 0.0  # the score of a reset, or 0 to ask the objective
    is_weighted: bool = False
    takes_view: bool = False
    n_draws: int = 0


OBJECTIVES = {
    "sum_rate": ObjectiveEntry(qos_sum_rate, "QoS sum rate", "bit/s/Hz", "sca"),
    "max_min": ObjectiveEntry(lowest_rate, "lowest rate", "bit/s/Hz", "equal"),
    "min_power": ObjectiveEntry(power_saved, "power saved", "dB", "least"),
    "proportional_fair": ObjectiveEntry(
        fair_share,
        "fair rate",
        "bit/s/Hz",
        "weighted",
        first_fair_state,
        FIRST_MEAN_RATE,
        is_weighted=True,
    ),
}


@kernel
def score_served(candidate: Candidate, rules: Rules) -> float:
    """Return the objective's score of a candidate that has its rates and power."""
    return call(rules.objective, candidate, rules)
