"""The bases of policies that search a copy of the room first, and then walk to the best find."""

import copy
import math
from typing import Self

import numpy as np

from pinch_baselines.policy import Baseline, Budgeted
from pinch_baselines.search.route import next_action
from pinch_baselines.search.search import UNLIMITED, Search, score_if_served
from pinch_baselines.search.tuning import tuning_of
from pinch_env import Knowledge, Settings
from pinch_env.arrays import Bools, Ints
from pinch_env.kernels import Configuration, split_exactly
from pinch_env.settings.derived import users_walk


def search_in(room: Knowledge, config: Configuration | None = None) -> Search:
    """A search on a copy of the room, unless it is given a configuration to work on."""
    origin = room.known.config
    parts = {"origin": origin, "rules": room.rules, "candidate": room.candidate}
    search = Search.zeros(room.settings.sizes, (), config=config or origin.copy(), **parts)
    search.overload_penalty[()] = tuning_of(room).overload
    search.max_steps[()] = UNLIMITED
    search.best_score[()] = -math.inf
    search.best_assignment[:] = origin.assignment
    search.best_active[:] = origin.active
    return search


class Planner(Baseline):
    can_serve_everyone = True
    must_serve = False
    _goal: tuple[Ints, Bools]
    _arrived = True  # before the first plan, there is nowhere to go

    def check(self, settings: Settings) -> None:
        if users_walk(settings):
            raise ValueError(
                f"{self.name!r} plans once, so it cannot follow users who walk; "
                "use 'mpc', 'lone' or 'tabu'"
            )

    def serving_everyone(self) -> Self:
        """A copy that accepts no configuration with a user in outage."""
        strict = copy.copy(self)
        strict.must_serve = True
        return strict

    def improve(self, search: Search, room: Knowledge) -> None:
        """Improve the search's best find, and count the evaluations in it."""
        raise NotImplementedError

    def actions_on_the_way(self) -> Bools:
        """(A,) every move and toggle between here and the goal, for a learner that imitates."""
        if self._arrived:
            return np.zeros(self._room.settings.n_actions, bool)
        (assignment, active) = self._goal
        config = self._room.known.config
        moves = np.eye(len(active), dtype=bool)[assignment]
        moves[assignment == config.assignment] = False
        moves &= config.has_moves
        return np.concatenate([moves.ravel(), (active != config.active).ravel(), [False]])

    def _begin(self, room: Knowledge) -> None:
        self._plan(search_in(room), room)

    def _plan(self, search: Search, room: Knowledge) -> None:
        if self.must_serve:
            split = split_exactly if room.settings.is_papers_problem else room.rules.split
            search = search.replace(rules=room.rules.replace(split=split, score=score_if_served))
            search.overload_penalty[()] = max(search.overload_penalty, 1)
        self.improve(search, room)
        self._count(search.evaluations)
        self._goal = (search.best_assignment, search.best_active)
        self._arrived = False

    def _choose(self, room: Knowledge) -> int:
        if self._arrived:
            return room.actions.hold
        action = next_action(room.known.config, *self._goal)
        self._arrived = action == room.actions.hold
        return action


class BudgetedPlanner(Planner, Budgeted):
    """A planner whose search takes a budget."""
