"""The bases of baselines that search on a copy first, and then go to the best find."""

import copy
import math
from typing import Self

import numpy as np

from pinch_baselines.policies.toggling import TogglingBaseline, tuning_of
from pinch_baselines.policy import Budgeted
from pinch_baselines.search.local import steepest_step, tabu_search
from pinch_baselines.search.search import (
    UNLIMITED,
    Search,
    evaluate_action,
    go_to,
    is_allowed,
    next_action,
    score_if_served,
    sum_links,
    take_action,
)
from pinch_env import Knowledge, Settings
from pinch_env.internal import BaseKnowledge
from pinch_env.kernels import (
    Bools,
    Configuration,
    Floats,
    Ints,
    hold_action,
    is_redrawn,
    split_exactly,
)

Goal = tuple[Ints, Bools]  # an assignment and the active antennas
STATE_LASTS_STEPS = 4  # since serving users soon changes who needs it; tuned on validation drops


def plans_again(settings: Settings) -> bool:
    """Return whether scores change on the way to a goal, although the users stand."""
    return settings.changes_by_itself and not (settings.users_walk or settings.sets_all)


def has_new_scores(knowledge: Knowledge) -> bool:
    """Return whether this step brought new fading or a new state."""
    steps = int(knowledge.known.steps)
    return steps > 0 and (
        knowledge.settings.has_state or is_redrawn(knowledge.task.geometry, steps)
    )


def steps_in_force(knowledge: Knowledge) -> float:
    """Return for how many steps the present scores are a guide."""
    settings = knowledge.settings
    steps: float = knowledge.steps_left
    if settings.has_state:
        steps = min(steps, STATE_LASTS_STEPS)
    if lasting := settings.coherence_steps:
        elapsed = (int(knowledge.known.steps) + 1e-6) % lasting  # a redraw may come a hair early
        steps = min(steps, lasting - elapsed)
    return steps


def actions_towards(config: Configuration, goal: Goal) -> Bools:
    """Return (A,) True for every move and toggle between a configuration and a goal."""
    assignment, active = goal
    moves = np.eye(len(active), dtype=bool)[assignment]
    moves[assignment == config.assignment] = False
    moves &= config.has_moves
    return np.concatenate([moves.ravel(), (active != config.active).ravel(), [False]])


def best_towards(search: Search, goal: Goal) -> int:
    """Return the valid action towards a goal with the highest merit, or hold once there."""
    config = search.config
    wanted = np.flatnonzero(actions_towards(config, goal)).tolist()
    actions = [action for action in wanted if is_allowed(config, action)]
    search.evaluations[()] += len(actions)
    return max(
        actions, key=lambda action: evaluate_action(search, action)[1], default=hold_action(config)
    )


def sum_on_the_way(search: Search, goal: Goal, n_steps: int) -> float:
    """Return the sum of the merits of `n_steps` steps from the origin towards a goal."""
    go_to(search, search.origin.assignment, search.origin.active)
    hold = hold_action(search.config)
    total = 0.0
    for step in range(n_steps):
        action = best_towards(search, goal)
        merit = evaluate_action(search, action)[1]
        if action == hold:
            return total + merit * (n_steps - step)
        total += merit
        take_action(search.config, action)
    return total


NO_WALKING = 'users who stand, or `action="all"`'
REACH = 0.75  # the share of `steps_in_force` that a way may take; tuned on validation drops


def search_in(
    knowledge: Knowledge, config: Configuration | None = None, origin: Configuration | None = None
) -> Search:
    """Begin a search.

    Args:
        knowledge: What the controller knows.
        config: The configuration that the search changes. By default it is a copy of `origin`.
        origin: Where the search starts. By default that is the episode's configuration.

    Returns:
        The search, with nothing found yet.
    """
    origin = origin or _with_plain_sums(knowledge)
    parts = {"origin": origin, "rules": knowledge.rules, "candidate": knowledge.candidate}
    search = Search.zeros(knowledge.settings.sizes, (), config=config or origin.copy(), **parts)
    return _started(search, knowledge)


def search_again(search: Search, knowledge: Knowledge) -> Search:
    """Begin anew in an earlier search's memory, since making that costs as much as searching."""
    search.origin.assign(_with_plain_sums(knowledge))
    search.config.assign(search.origin)
    for name in ("idle_penalty", "frozen", "evaluations", "stream", "waits"):
        getattr(search, name)[...] = 0
    return _started(search, knowledge)


def _started(search: Search, knowledge: Knowledge) -> Search:
    search.overload_penalty[()] = tuning_of(knowledge).overload
    search.max_steps[()] = UNLIMITED
    search.best_score[()] = -math.inf
    search.best_assignment[:] = search.origin.assignment
    search.best_active[:] = search.origin.active
    return search


def _with_plain_sums(knowledge: Knowledge) -> Configuration:
    """Return the configuration with channels that are sums of links, which searches add to."""
    if knowledge.settings.channel is None:
        return knowledge.known.config
    summed = knowledge.known.config.copy()
    sum_links(summed)
    return summed


def reach_of(knowledge: Knowledge) -> int:
    """Return the most moves and toggles that the rest of the episode can make."""
    return UNLIMITED if knowledge.settings.sets_all else knowledge.steps_left


class Planner(TogglingBaseline):
    """A baseline that finds a goal by `improve`, and then takes the steps that lead there."""

    trusts_beliefs = True  # whether it plans on links and phases that it has not measured
    must_serve = False
    _goal: Goal
    _arrived = True  # before the first plan, there is nowhere to go

    def check(self, settings: Settings) -> None:
        if settings.users_walk and not settings.sets_all:
            raise ValueError(
                f"{self.name!r} plans once, so it cannot follow users who walk; "
                "use 'mpc', 'lone' or 'tabu', or give action='all'"
            )

    def notes(self, settings: Settings) -> list[str]:
        if self.trusts_beliefs and settings.csi == "pilots" and not settings.users_walk:
            return ["it searches on the believed links, while probe measures them first"]
        return []

    def serving_everyone(self) -> Self:
        """Return a copy that accepts no configuration with a user in outage."""
        strict = copy.copy(self)
        strict.must_serve = True
        return strict

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        """Improve the search's best find, and count the evaluations in it."""
        raise NotImplementedError

    def actions_on_the_way(self) -> Bools:
        """Return (A,) True for each action towards the goal, for a learner that imitates."""
        if self._arrived:
            return np.zeros(self._knowledge.settings.n_actions, bool)
        return actions_towards(self._knowledge.known.config, self._goal)

    def begin(self, knowledge: BaseKnowledge) -> None:
        self._plans_again = plans_again(knowledge.settings)
        super().begin(knowledge)

    def _begin(self, knowledge: Knowledge) -> None:
        if not knowledge.settings.sets_all:
            self._plan(self._new_search(knowledge), knowledge)

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        search = self._new_search(knowledge)
        self._plan(search, knowledge)
        return self._with_controls(knowledge, search.origin, *self._goal)

    def _new_search(self, knowledge: Knowledge) -> Search:
        return search_in(knowledge)

    def _plan(self, search: Search, knowledge: Knowledge) -> None:
        if self.must_serve:
            split = split_exactly if knowledge.settings.is_papers_problem else knowledge.rules.split
            search = search.replace(
                rules=knowledge.rules.replace(split=split, score=score_if_served)
            )
            search.overload_penalty[()] = max(search.overload_penalty, 1)
        self.improve(search, knowledge)
        self._count(search.evaluations)
        self._goal = (search.best_assignment, search.best_active)
        self._arrived = False

    def _choose(self, knowledge: Knowledge) -> int:
        if self._plans_again and has_new_scores(knowledge):
            self._plan(self._new_search(knowledge), knowledge)
        return self._step_to_goal(knowledge)

    def _step_to_goal(self, knowledge: Knowledge) -> int:
        if self._arrived:
            return knowledge.actions.hold
        action = next_action(knowledge.known.config, *self._goal)
        self._arrived = action == knowledge.actions.hold
        if self._arrived or not self._plans_again:
            return action
        return self._best_on_the_way(knowledge)

    def _best_on_the_way(self, knowledge: Knowledge) -> int:
        """Take the gains first, since the goal may be outdated before it is reached."""
        here = search_in(knowledge, knowledge.known.config)
        action = best_towards(here, self._goal)
        self._count(here.evaluations)
        return action


class BudgetedPlanner(Planner, Budgeted):
    """A planner with a budget for each plan. The evaluations on its way cost extra."""

    _nearby: Goal | None = None  # a rival to a new goal, until the first step chooses between them

    def begin(self, knowledge: BaseKnowledge) -> None:
        self._last_search: Search | None = None
        super().begin(knowledge)

    def _budget(self, settings: Settings) -> int:
        return super()._budget(settings) - self._climbing_budget(settings)

    def _climbing_budget(self, settings: Settings) -> int:
        return super()._budget(settings) // 4 if plans_again(settings) else 0

    def _new_search(self, knowledge: Knowledge) -> Search:
        """Keep to what can be reached in time. Where scores change, climb there first."""
        last = self._last_search if knowledge.settings.sets_all else None
        search = self._last_search = search_again(last, knowledge) if last else search_in(knowledge)
        search.max_steps[()] = reach_of(knowledge)
        if plans_again(knowledge.settings):
            reach = math.ceil(REACH * steps_in_force(knowledge))
            search.max_steps[()] = reach
            budget = min(
                reach * knowledge.settings.n_actions, self._climbing_budget(knowledge.settings)
            )
            tabu_search(search, budget, 0, 1)
            self._nearby = search.best_assignment.copy(), search.best_active.copy()
            go_to(search, *self._nearby)
        return search

    def _better_goal(self, knowledge: Knowledge, *goals: Goal) -> Goal:
        """Choose by the sum on the way, so that a far goal pays for its poor states."""
        trial = search_in(knowledge)
        n_steps = math.ceil(steps_in_force(knowledge))
        goal = max(goals, key=lambda goal: sum_on_the_way(trial, goal, n_steps))
        self._count(trial.evaluations)
        return goal

    def _step_to_goal(self, knowledge: Knowledge) -> int:
        if self._nearby is not None and self._climbing_budget(knowledge.settings):
            self._goal = self._better_goal(knowledge, self._goal, self._nearby)
        self._nearby = None
        action = super()._step_to_goal(knowledge)
        if not (self._arrived and self._plans_again and self._climbing_budget(knowledge.settings)):
            return action
        # A goal in outage is no better than its neighbours, so only their merit shows the way out.
        here = search_in(knowledge, knowledge.known.config)
        score, merit = evaluate_action(here, action)
        if merit < score:
            action = steepest_step(here)
            self._count(here.evaluations)
        return action
