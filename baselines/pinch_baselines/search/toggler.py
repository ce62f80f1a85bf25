"""The base of policies that play the paper's antennas under either action."""

import functools
from typing import Any

from pinch_baselines.policy import Baseline
from pinch_baselines.search.controls import best_controls, score_controls
from pinch_baselines.search.route import scratch_copy, take_action
from pinch_env import Knowledge
from pinch_env.internal import TOGGLING, WHOLE, ActionMode, BaseKnowledge
from pinch_env.kernels import Bools, Configuration, Floats, Ints

ROUNDS_WITH_CONTROLS = 3  # of choosing antennas for the controls, and controls for the antennas


class Toggler(Baseline):
    """`_choose` gives one move or toggle. Under `action="all"`, `_answer` gives the action."""

    plays: tuple[ActionMode, ...] = TOGGLING, WHOLE

    def begin(self, room: BaseKnowledge) -> None:
        self._action: Ints | Floats | None = None
        super().begin(room)

    def act(self, observation: object = None) -> Any:
        room = self._room
        if room is None or not room.settings.sets_all:
            return super().act()
        self._repeats = self._action is not None and self._is_done(room)
        if not self._repeats:
            self._action = self._answer(room)
        return self._action

    def _is_done(self, room: Knowledge) -> bool:
        """Whether its last answer stands."""
        has_rounds_left = len(room.controls) > 0 and room.known.steps < ROUNDS_WITH_CONTROLS
        return not (room.settings.changes_by_itself or has_rounds_left)

    def _answer(self, room: Knowledge) -> Ints | Floats:
        """By default, just one move or toggle."""
        config = scratch_copy(room.known.config)
        take_action(config, self._choose(room))
        return self._with_controls(room, room.known.config, config.assignment, config.active)

    def _with_controls(
        self, room: Knowledge, origin: Configuration, assignment: Ints, active: Bools
    ) -> Ints | Floats:
        """The action for these antennas, with the best controls that it finds for them."""
        if not len(room.known.context.controls):
            return room._action_to(assignment, active)
        score = functools.partial(score_controls, room, origin, assignment, active)
        controls, evaluations = best_controls(room.controls, score)
        self._count(evaluations)
        return room._action_to(assignment, active, controls)
