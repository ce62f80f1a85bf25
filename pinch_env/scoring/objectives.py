"""The built-in objectives: each scores a served candidate, and higher is better."""

import math
from typing import NamedTuple

from pinch_env.compiled.jit import Stage, call, inline_kernel, kernel, stage
from pinch_env.schemes.candidate import Candidate, Rules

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


class ObjectiveEntry(NamedTuple):
    stage: Stage
    label: str
    unit: str
    power: str  # the rule that goes with it, unless another is given
    remembers: bool = False  # each user's mean rate, from step to step


OBJECTIVES = {
    "sum_rate": ObjectiveEntry(qos_sum_rate, "QoS sum rate", "bit/s/Hz", "sca"),
    "max_min": ObjectiveEntry(lowest_rate, "lowest rate", "bit/s/Hz", "equal"),
    "min_power": ObjectiveEntry(power_saved, "power saved", "dB", "least"),
    "proportional_fair": ObjectiveEntry(fair_share, "fair rate", "bit/s/Hz", "sca", remembers=True),
}


@kernel
def score_served(candidate: Candidate, rules: Rules) -> float:
    return call(rules.objective, candidate, rules)
