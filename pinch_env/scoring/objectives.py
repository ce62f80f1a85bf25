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
    return float(candidate.qos_sum_rate)


@callback
def lowest_rate(candidate: Candidate, rules: Rules) -> float:
    lowest = math.inf
    for rate in candidate.rates:
        lowest = min(lowest, rate)
    return lowest


@callback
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


@callback
def fair_share(candidate: Candidate, rules: Rules) -> float:
    """The geometric mean of the mean rates, once these rates have moved them.

    Its state is one over each mean, as the weights, and then the means.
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
    return np.repeat([1 / FIRST_MEAN_RATE, FIRST_MEAN_RATE], settings.n_users)


class ObjectiveEntry(NamedTuple):
    callback: Callback
    label: str
    unit: str
    power: str | None  # the rule that goes with it, unless another is given
    first_state: Callable[[Any], Floats] | None = None  # of the settings, if it remembers
    first_score: float = 0.0  # see `Rules`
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
    return call(rules.objective, candidate, rules)
