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

CLEAR_GAIN = 1e-3  # as a share of the score, and beyond the power solvers' usual error


class WayBack:
    """Call `steer` at each step of an episode. It reads only what the controller knows."""

    def __init__(self, room: Any) -> None:
        self._room = room
        self._best_score = -math.inf

    def steer(self, action: Any) -> Any:
        """The action itself, or a step towards the best state if no time is left for both."""
        room = self._room
        score = float(room.known.outcome.score)  # which follows from the measured channels
        if score > self._best_score or room.known.steps == 0:
            self._best_score = score
            self._keep()
        if self._has_way_back(action) or self._is_worth_it(action):
            return action
        return self._step_back()

    def _is_worth_it(self, action: Any) -> bool:
        """Whether the action is known to reach a new best, or is the episode's only one."""
        if not self._can_foresee(action):
            return bool(self._room.settings.episode_steps == 1)
        return self._score_after(action) > self._best_score + CLEAR_GAIN * abs(self._best_score)

    def _can_foresee(self, action: Any) -> bool:
        return bool(self._room.settings.csi == "perfect")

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
    _room: Knowledge

    def __init__(self, room: Knowledge) -> None:
        super().__init__(room)
        self._scratch = scratch_copy(room.known.config)
        self._work = np.empty((2, room.settings.n_waveguides), np.int64)

    def _keep(self) -> None:
        self._best = self._room.assignment, self._room.active

    def _has_way_back(self, action: int) -> bool:
        config = self._room.known.config
        steps = count_steps_after(config, action, *self._best, self._scratch, self._work)
        return steps < self._room.steps_left

    def _can_foresee(self, action: int) -> bool:
        """Under pilots too, if it changes only antennas whose links were measured."""
        if super()._can_foresee(action):
            return True
        known = self._room.known
        is_changed = self._scratch.active != known.config.active  # as `_has_way_back` left it
        return self._room.settings.channel is None and bool(known.measured[is_changed].all())

    def _score_after(self, action: int) -> float:
        room = self._room
        return score_after(room.known.config, action, room.rules, room.candidate)

    def _step_back(self) -> int:
        return next_action(self._room.known.config, *self._best)


class InOneAction(WayBack):
    _room: Knowledge

    def _keep(self) -> None:
        self._best = self._room._staying()

    def _has_way_back(self, action: Ints | Floats) -> bool:
        return self._room.steps_left > 1

    def _score_after(self, action: Ints | Floats) -> float:
        after = self._room.known.config.copy()
        take_whole_action(after, self._room._whole_actions.checked("the action", action))
        return float(self._room.score(after.assignment, after.active, after.context.controls))

    def _step_back(self) -> Any:
        return self._best


class BySliding(WayBack):
    _room: SlidingKnowledge

    def _keep(self) -> None:
        self._best = self._room.positions, self._room.controls

    def _has_way_back(self, action: Floats) -> bool:
        room = self._room
        reach = room.settings.max_move_m * (room.steps_left - 1)
        if reach >= room.settings.length_m:
            return True
        distance = np.abs(self._after(action)[0] - self._best[0]).max()
        return room.steps_left > 1 and bool(distance <= reach)

    def _score_after(self, action: Floats) -> float:
        return float(self._room.score(*self._after(action), invalid=-math.inf))

    def _step_back(self) -> Floats:
        return self._room.action(*self._best)

    def _after(self, action: Floats) -> tuple[Floats, Floats]:
        """The positions and the controls."""
        positions, controls = self._room.positions, self._room.controls
        take_targets(np.array(action, float), self._room.task, positions, controls)
        return positions, controls


WAYS_BACK: dict[object, type[WayBack]] = {
    TOGGLING: ByToggles,
    WHOLE: InOneAction,
    SLIDING: BySliding,
}


def way_back_in(room: BaseKnowledge) -> WayBack | None:
    """None where no state keeps its score, or where every step counts."""
    settings = room.settings
    if settings.is_scored_by_mean or settings.changes_by_itself:
        return None
    return WAYS_BACK[settings.action_mode](room)
