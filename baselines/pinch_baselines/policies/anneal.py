"""`anneal`: simulated annealing over the environment's actions."""

import math

from pinch_baselines.search.planner import BudgetedPlanner, checked_penalty, idle_penalty_in
from pinch_baselines.search.search import (
    Search,
    appraise,
    appraise_candidate,
    appraise_present,
    assign,
    may_take,
    offer,
    tuning_of,
)
from pinch_env import Knowledge, checks
from pinch_env.compiled import copy_into, inline_kernel, kernel
from pinch_env.kernels import TOGGLE, apply_action, decode, hold_action, propose, regroup, uniform


class Anneal(BudgetedPlanner):
    """Simulated annealing, from temperature `hottest` to `coldest`.

    They and `idle_penalty` are in the score's unit, and default to the objective's own. They hold
    at 20 antennas. With more, each toggle matters less and the temperatures shrink.
    """

    name = "anneal"
    description = "Simulated annealing, which assumes nothing of the problem."
    needs = "users who stand"

    def __init__(
        self,
        budget: int | None = None,
        hottest: float | None = None,
        coldest: float | None = None,
        seed: int = 0,
        idle_penalty: float | None = None,
    ) -> None:
        super().__init__(budget, seed)
        if hottest is not None:
            hottest = checks.number("hottest", hottest, 1e-9, 1e9)
        if coldest is not None:
            coldest = checks.number("coldest", coldest, 1e-9, hottest or 1e9)
        self.hottest = hottest
        self.coldest = coldest
        self.idle_penalty = checked_penalty(idle_penalty)

    def improve(self, search: Search, room: Knowledge) -> None:
        search.idle_penalty[()] = idle_penalty_in(room, self.idle_penalty)
        search.stream[0] = room.seed(self.seed)
        run_annealing(search, room, self._budget(room.settings), self.hottest, self.coldest)


def run_annealing(
    search: Search,
    room: Knowledge,
    budget: int,
    hottest: float | None = None,
    coldest: float | None = None,
) -> None:
    """Spend `budget` more evaluations."""
    tuning = tuning_of(room)
    limit = int(search.evaluations) + budget
    shrink = min(1.0, (20 / room.settings.n_antennas) ** 0.7)
    usual = tuning.hottest, tuning.coldest
    if usual[0] is None or usual[1] is None:
        change = _usual_change(search, min(budget // 10, 100)) / shrink
        usual = max(change / 2, 1e-300), max(change / 10, 1e-300)
    hottest = hottest or max(usual[0] or 0, coldest or 0)
    coldest = coldest or min(usual[1] or 0, hottest)
    budget = limit - int(search.evaluations)
    _anneal(search, budget, shrink * hottest, shrink * coldest, tuning.regroups)


@kernel
def _usual_change(search: Search, n_samples: int) -> float:
    """The geometric mean of the changes that random actions make to the score."""
    current, _ = appraise(search, hold_action(search.config))
    total = 0.0
    count = 0
    for _ in range(n_samples):
        change = abs(appraise(search, _random_action(search))[0] - current)
        if change > 1e-9 * abs(current):
            total = total + math.log(change)
            count = count + 1
    search.evaluations += n_samples
    return math.exp(total / count) if count else 1.0


@inline_kernel
def _random_action(search: Search) -> int:
    hold = hold_action(search.config)
    for _ in range(100 * hold):  # all may be frozen
        action = int(uniform(search.stream) * hold)
        if may_take(search, action):
            return action
    return hold


@kernel
def _anneal(search: Search, budget: int, hottest: float, coldest: float, regroups: bool) -> None:
    """Propose random actions under Metropolis's rule, cooling geometrically.

    If it `regroups`, half of the toggles also send each user to its strongest waveguide.
    """
    config = search.config
    candidate = search.candidate
    current = appraise_present(search)
    for step in range(budget):
        action = _random_action(search)
        kind, k, index = decode(config, action)
        propose(config, kind, k, index, candidate)
        if regroups and kind == TOGGLE and uniform(search.stream) < 0.5 and not regroup(candidate):
            copy_into(config.assignment, candidate.assignment)
        score, merit = appraise_candidate(search)
        temperature = hottest * (coldest / hottest) ** (step / budget)
        lucky = uniform(search.stream) < math.exp(min(merit - current, 0.0) / temperature)
        if lucky or score > search.best_score:
            apply_action(config, action)
            assign(config, candidate.assignment)
            offer(search, score)
            current = merit
    search.evaluations += budget
