"""Lets a policy explore for as long as it can still end in the best state that it has been in."""

import math
from typing import Any

import numpy as np

from pinch_baselines.search.local import score_after
from pinch_baselines.search.search import (
    count_steps_after,
    next_action,
    scratch_copy,
    take_targets,
    take_whole_action,
)
from pinch_env import Knowledge, SlidingKnowledge
from pinch_env.internal import SLIDING, TOGGLING, WHOLE, BaseKnowledge
from pinch_env.kernels import Floats, Ints

CLEAR_GAIN = 1e-3  # as a share of the score, and beyond the power solvers' typical error


class WayBack:
    """Call `steer` at each step of an episode. It reads only what the controller knows."""

    def __init__(self, knowledge: Any) -> None:
        self._knowledge = knowledge
        self._best_score = -math.inf

    def steer(self, action: Any) -> Any:
        """Return the action, or a step towards the best state if no time is left for both."""
        knowledge = self._knowledge
        score = float(knowledge.known.outcome.score)  # which follows from the known channels
        if score > self._best_score or knowledge.known.steps == 0:
            self._best_score = score
            self._keep()
        if self._has_way_back(action) or self._pays_off(action):
            return action
        return self._step_back()

    def _pays_off(self, action: Any) -> bool:
        """Return whether the action is known to reach a new best, or is the only one."""
        if not self._can_foresee(action):
            return bool(self._knowledge.settings.episode_steps == 1)
        return self._score_after(action) > self._best_score + CLEAR_GAIN * abs(self._best_score)

    def _can_foresee(self, action: Any) -> bool:
        settings = self._knowledge.settings  # an antenna that slides gets a new estimate
        return settings.csi == "perfect" or (settings.csi == "estimated" and not settings.slides)

    def _keep(self) -> None:
        """Remember the present state as the best."""
        raise NotImplementedError

    def _has_way_back(self, action: Any) -> bool:
        raise NotImplementedError

    def _score_after(self, action: Any) -> float:
        raise NotImplementedError

    def _step_back(self) -> Any:
        raise NotImplementedError


class ByToggles(WayBack):
    """The way back by single moves and toggles."""

    _knowledge: Knowledge

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._scratch = scratch_copy(knowledge.known.config)
        self._work = np.empty((2, knowledge.settings.n_waveguides), np.int64)
        self._longest_way = knowledge.settings.n_users + self._scratch.active.size

    def _keep(self) -> None:
        self._best = self._knowledge.assignment, self._knowledge.active

    def _has_way_back(self, action: int) -> bool:
        steps_left = self._knowledge.steps_left
        if steps_left > self._longest_way:
            return True
        config = self._knowledge.known.config
        steps = count_steps_after(config, action, *self._best, self._scratch, self._work)
        return steps < steps_left

    def _can_foresee(self, action: int) -> bool:
        """Under exact pilots, an action's result is known if all that it toggles was measured."""
        if super()._can_foresee(action):
            return True
        known, settings = self._knowledge.known, self._knowledge.settings
        if settings.channel is not None or settings.has_estimates:
            return False
        is_changed = self._scratch.active != known.config.active  # as `_has_way_back` left it
        return bool(known.measured[is_changed].all())

    def _score_after(self, action: int) -> float:
        knowledge = self._knowledge
        return score_after(knowledge.known.config, action, knowledge.rules, knowledge.candidate)

    def _step_back(self) -> int:
        return next_action(self._knowledge.known.config, *self._best)


class ByWholeAction(WayBack):
    """The way back under `action="all"`, which takes one step."""

    _knowledge: Knowledge

    def _keep(self) -> None:
        self._best = self._knowledge._staying()

    def _has_way_back(self, action: Ints | Floats) -> bool:
        return self._knowledge.steps_left > 1

    def _score_after(self, action: Ints | Floats) -> float:
        after = self._knowledge.known.config.copy()
        take_whole_action(after, self._knowledge._whole_actions.checked("the action", action))
        return float(self._knowledge.score(after.assignment, after.active, after.context.controls))

    def _step_back(self) -> Any:
        return self._best


class BySliding(WayBack):
    """The way back for sliding antennas, which takes as long as their speed demands."""

    _knowledge: SlidingKnowledge

    def _keep(self) -> None:
        self._best = self._knowledge.positions, self._knowledge.controls

    def _has_way_back(self, action: Floats) -> bool:
        knowledge = self._knowledge
        reach = knowledge.settings.max_move_m * (knowledge.steps_left - 1)
        if reach >= knowledge.settings.length_m:
            return True
        distance = np.abs(self._after(action)[0] - self._best[0]).max()
        return knowledge.steps_left > 1 and bool(distance <= reach)

    def _score_after(self, action: Floats) -> float:
        return float(self._knowledge.score(*self._after(action), invalid=-math.inf))

    def _step_back(self) -> Floats:
        return self._knowledge.action(*self._best)

    def _after(self, action: Floats) -> tuple[Floats, Floats]:
        """Return the positions and the controls after an action."""
        positions, controls = self._knowledge.positions, self._knowledge.controls
        take_targets(np.array(action, float), self._knowledge.task, positions, controls)
        return positions, controls


WAYS_BACK: dict[object, type[WayBack]] = {
    TOGGLING: ByToggles,
    WHOLE: ByWholeAction,
    SLIDING: BySliding,
}


def way_back_in(knowledge: BaseKnowledge) -> WayBack | None:
    """Return an episode's way back. There is none if scores change, or every step counts.

    A frozen copy needs none, since it keeps its best state.
    """
    settings = knowledge.settings
    if settings.is_scored_by_mean or settings.changes_by_itself or settings.is_frozen:
        return None
    return WAYS_BACK[settings.action_mode](knowledge)
