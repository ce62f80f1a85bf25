"""The built-in objectives: each scores a served candidate, and higher is better."""

import math
from typing import NamedTuple

from pinch_env.compiled.jit import Stage, stage
from pinch_env.schemes.candidate import Candidate, Rules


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
    return max(10 * math.log10(len(candidate.required_power) / spent), 0.0)


class Objective(NamedTuple):
    stage: Stage
    label: str
    unit: str
    power: str  # the rule that goes with it, unless another is given


OBJECTIVES = {
    "sum_rate": Objective(qos_sum_rate, "QoS sum rate", "bit/s/Hz", "sca"),
    "max_min": Objective(lowest_rate, "lowest rate", "bit/s/Hz", "equal"),
    "min_power": Objective(power_saved, "power saved", "dB", "least"),
}
