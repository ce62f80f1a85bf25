"""Steepest ascent, tabu search and simulated annealing over the environment's actions.

They climb a *merit*: the score, less penalties. The score alone is flat wherever a waveguide is in
outage, and an idle waveguide is a trap, because lighting it first costs the others their SINR.
"""

import math
from typing import NamedTuple

from pinch_baselines.policies.coalition import LEAST_GAIN
from pinch_env.core.configuration import apply_action, hold_action, is_valid, subject
from pinch_env.core.intrinsics import copy_into
from pinch_env.core.jit import inline_kernel, kernel
from pinch_env.core.mobility import uniform
from pinch_env.core.scoring import score_action
from pinch_env.core.types import Bools, Configuration, Floats, Ints, Rules, Scratch, Stream


class Penalties(NamedTuple):
    """In bit/s/Hz."""

    idle: float = 0.0  # for each idle waveguide
    overload: float = 3.0  # for each doubling of an infeasible waveguide's load


class Incumbent(NamedTuple):
    """The best configuration that a search has seen."""

    score: Floats  # (1,)
    assignment: Ints
    active: Bools


@kernel
def offer(incumbent: Incumbent, value: float, assignment: Ints, active: Bools) -> None:
    if value > incumbent.score[0]:
        incumbent.score[0] = value
        copy_into(assignment, incumbent.assignment)
        copy_into(active, incumbent.active)


@kernel
def appraise(
    config: Configuration, action: int, rules: Rules, scratch: Scratch, penalties: Penalties
) -> tuple[float, float]:
    """Return the score and the merit after a valid action."""
    value = score_action(config, action, rules, scratch)
    merit = value - penalties.idle * _count_idle(scratch)
    for load in scratch.load:
        if load > 1:
            merit -= penalties.overload * math.log2(min(load, 1e100))
    return value, merit


@inline_kernel
def _count_idle(scratch: Scratch) -> int:
    count = 0
    for last_user in scratch.last:
        count += last_user < 0
    return count


@kernel
def best_neighbour(
    config: Configuration,
    rules: Rules,
    scratch: Scratch,
    penalties: Penalties,
    waits: Ints,
    record: float,
    budget: int,
) -> tuple[int, float, float, int]:
    """Return the action of highest merit, its score, its merit, and the evaluations used.

    A user or antenna with a positive entry in `waits` is tabu, unless its score beats `record`.
    """
    chosen, chosen_value, chosen_merit, evaluations = hold_action(config), 0.0, -math.inf, 0
    for action in range(hold_action(config)):
        if evaluations < budget and is_valid(config, action):
            evaluations += 1
            value, merit = appraise(config, action, rules, scratch, penalties)
            is_record = value > record + LEAST_GAIN
            if is_record:  # the best configuration may well leave a waveguide idle
                merit += penalties.idle * _count_idle(scratch)
            allowed = is_record or waits[subject(config, action)] <= 0
            if allowed and merit > chosen_merit:
                chosen, chosen_value, chosen_merit = action, value, merit
    return chosen, chosen_value, chosen_merit, evaluations


@kernel
def forbid(config: Configuration, action: int, waits: Ints, tenures: tuple[int, int]) -> None:
    """Count a step off every wait. Make the action's user or antenna wait for its tenure."""
    for i in range(len(waits)):
        waits[i] -= 1
    touched = subject(config, action)
    waits[touched] = tenures[0] if touched < len(config.assignment) else tenures[1]


@kernel
def tabu_search(
    config: Configuration,
    rules: Rules,
    scratch: Scratch,
    incumbent: Incumbent,
    budget: int,
    penalties: Penalties,
    waits: Ints,
    tenures: tuple[int, int],
) -> None:
    """Spend `budget` evaluations walking `config` to its best allowed neighbour."""
    value, _ = appraise(config, hold_action(config), rules, scratch, penalties)
    offer(incumbent, value, config.assignment, config.active)
    while budget > 0:
        action, value, _, used = best_neighbour(
            config, rules, scratch, penalties, waits, incumbent.score[0], budget
        )
        budget -= used
        forbid(config, action, waits, tenures)
        apply_action(config, action)
        offer(incumbent, value, config.assignment, config.active)


@kernel
def anneal(
    config: Configuration,
    rules: Rules,
    scratch: Scratch,
    incumbent: Incumbent,
    budget: int,
    penalties: Penalties,
    stream: Stream,
    hottest: float,
    coldest: float,
) -> None:
    """Propose `budget` random valid actions under Metropolis's rule, cooling geometrically."""
    value, current = appraise(config, hold_action(config), rules, scratch, penalties)
    offer(incumbent, value, config.assignment, config.active)
    for step in range(budget):
        action = int(uniform(stream) * hold_action(config))
        while not is_valid(config, action):
            action = int(uniform(stream) * hold_action(config))
        value, merit = appraise(config, action, rules, scratch, penalties)
        temperature = hottest * (coldest / hottest) ** (step / budget)
        lucky = uniform(stream) < math.exp(min(merit - current, 0.0) / temperature)
        if lucky or value > incumbent.score[0]:
            apply_action(config, action)
            offer(incumbent, value, config.assignment, config.active)
            current = merit
