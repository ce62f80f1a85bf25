"""The bases of policies that play the paper's antennas under either action."""

from typing import Any

from pinch_baselines.policy import Baseline
from pinch_baselines.search.controls import best_controls
from pinch_baselines.search.route import take_action
from pinch_env import Knowledge
from pinch_env.arrays import Bools, Floats, Ints
from pinch_env.control import TOGGLING, WHOLE, Control
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.kernels import Configuration
from pinch_env.settings.derived import changes_by_itself, sets_all

CHANGED_BY_ACTIONS = ("assignment", "active", "n_members", "n_active", "channel", "received")


class Toggler(Baseline):
    """`_choose` gives one move or toggle. Under `action="all"`, `_answer` gives the action."""

    plays: tuple[Control, ...] = TOGGLING, WHOLE
    _keeps_controls = False  # whether it leaves any controls at 0

    def begin(self, room: BaseKnowledge) -> None:
        self._action: Ints | Floats | None = None
        super().begin(room)

    def act(self, observation: object = None) -> Any:
        room = self._room
        if room is None or not sets_all(room.settings):
            return super().act()
        self._repeats = self._action is not None and self._is_done(room)
        if not self._repeats:
            self._action = self._answer(room)
        return self._action

    def _is_done(self, room: Knowledge) -> bool:
        """Whether its last answer stands."""
        return not changes_by_itself(room.settings)

    def _answer(self, room: Knowledge) -> Ints | Floats:
        """By default, just one move or toggle."""
        config = _scratch_copy(room.known.config)
        take_action(config, self._choose(room))
        return room._action_to(config.assignment, config.active)

    def _with_controls(
        self, room: Knowledge, origin: Configuration, assignment: Ints, active: Bools
    ) -> Ints | Floats:
        """The action for these antennas, with the best controls that it finds for them."""
        if not len(room.known.briefing.controls):
            return room._action_to(assignment, active)
        controls, evaluations = best_controls(room, origin, assignment, active)
        self._count(evaluations)
        return room._action_to(assignment, active, controls)


class Climber(Toggler):
    """Its `_choose` improves `_config` until it holds. An answer is that whole climb."""

    def _begin(self, room: Knowledge) -> None:
        present = room.known.config
        self._config = _scratch_copy(present) if sets_all(room.settings) else present

    def _answer(self, room: Knowledge) -> Ints | Floats:
        config = self._config
        for name in CHANGED_BY_ACTIONS:
            getattr(config, name)[:] = getattr(room.known.config, name)
        hold = room.actions.hold
        while (action := self._choose(room)) != hold:
            take_action(config, action)
        return self._with_controls(room, room.known.config, config.assignment, config.active)


def _scratch_copy(config: Configuration) -> Configuration:
    """Its links still follow the room."""
    return config.replace(**{name: getattr(config, name).copy() for name in CHANGED_BY_ACTIONS})
