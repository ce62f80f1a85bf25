"""What a step leaves behind, and what it pays."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from pinch_env.arrays import Bools, Floats, Ints, Variable
from pinch_env.compiled.jit import inline_kernel
from pinch_env.compiled.records import Record, array

SCORE_REWARD, DELTA_REWARD, BEST_GAIN_REWARD = range(3)
REWARDS = {
    "sum_rate": SCORE_REWARD,
    "score": SCORE_REWARD,
    "delta": DELTA_REWARD,
    "best_gain": BEST_GAIN_REWARD,
}


class Outcome(Record):
    assignment: Ints = array(np.int64, "N")
    n_members: Ints = array(np.int64, "K")
    radiating: Bools = array(bool, "K")
    power: Floats = array(float, "N")
    rates: Floats = array(float, "N")
    outage: Bools = array(bool, "N")
    spent: Floats = array(float, "K")  # the share of its budget that each waveguide uses
    metrics: Floats = array(float, "Q")  # of a user's scheme
    sum_rate: Variable = array(float)
    qos_sum_rate: Variable = array(float)
    best_qos_sum_rate: Variable = array(float)
    score: Variable = array(float)
    best_score: Variable = array(float)
    reward: Variable = array(float)


@inline_kernel
def compute_reward(outcome: Outcome, previous_score: float, steps: int, reward: int) -> None:
    """Update the episode's bests and the reward."""
    if steps == 0:
        outcome.best_score = outcome.score
        outcome.best_qos_sum_rate = outcome.qos_sum_rate
        outcome.reward = 0.0
        return
    best = outcome.best_score
    outcome.best_score = max(best, outcome.score)
    outcome.best_qos_sum_rate = max(outcome.best_qos_sum_rate, outcome.qos_sum_rate)
    if reward == DELTA_REWARD:
        outcome.reward = outcome.score - previous_score
    elif reward == BEST_GAIN_REWARD:
        outcome.reward = outcome.best_score - best
    else:
        outcome.reward = outcome.score


class Info(TypedDict, total=False):
    """Each metric of a user's `Scheme` is one more key."""

    score: float
    best_score: float
    sum_rate: float
    qos_sum_rate: float
    best_qos_sum_rate: float
    rates: Floats
    power: Floats
    outage: Bools
    assignment: Ints
    radiating: Bools  # where users join their strongest waveguide
    mean_rates: Floats  # under proportional fairness
    state: Floats  # of a user's `Objective`
    controls: Floats  # if there are any
    # Where antennas are toggled.
    active: Bools
    invalid_action: bool
    action_mask: NDArray[np.int8]  # unless an action sets them all
    measured: Bools  # under pilots
    # Where they slide.
    positions: Floats
    # Only the benchmark's other systems state this, as a mean in time.
    n_active: Floats


def metric_in(info: Mapping[str, object], name: str) -> float:
    value = info[name]
    assert isinstance(value, float)
    return value
