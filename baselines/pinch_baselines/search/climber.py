"""The base of policies that take single actions which gain, until none does."""

import numpy as np

from pinch_baselines.search.planner import search_in
from pinch_baselines.search.route import go_to_papers_start, scratch_copy, take_action
from pinch_baselines.search.search import go_to
from pinch_baselines.search.toggler import Toggler
from pinch_env import Knowledge, Settings
from pinch_env.kernels import Bools, Floats, Ints


class Climber(Toggler):
    """Under `action="all"`, an answer is a whole climb.

    Where things change, it also climbs from the paper's start and keeps the better end. From its
    last answer alone, it would seldom use a waveguide again that it once left idle.
    """

    def _gaining_action(self, room: Knowledge) -> int:
        """The next for `self._search`, or hold."""
        raise NotImplementedError

    def _climbs_at_once(self, settings: Settings) -> bool:
        """Under pilots, single steps measure what a whole climb would have to believe."""
        knows_phases = settings.position_error_m < settings.wavelength_m / 4
        must_hurry = settings.episode_steps == 1 or (settings.changes_by_itself and knows_phases)
        return settings.sets_all and (settings.csi != "pilots" or must_hurry)

    def _starts_afresh(self, settings: Settings) -> bool:
        """Not if the phases are outdated when it is served: a fresh end relies more on them."""
        changes_fast = (
            settings.stride_m > settings.wavelength_m / 4 or 0 < settings.coherence_steps < 2
        )
        return settings.changes_by_itself and (bool(settings.slotted) or not changes_fast)

    def _is_done(self, room: Knowledge) -> bool:
        return self._is_stable and super()._is_done(room)

    def _begin(self, room: Knowledge) -> None:
        present = room.known.config
        self._search = search_in(
            room, scratch_copy(present) if self._climbs_at_once(room.settings) else present
        )
        self._is_stable = False

    def _choose(self, room: Knowledge) -> int:
        if self._is_stable and not room.settings.changes_by_itself:
            return room.actions.hold
        action = self._gaining_action(room)
        self._is_stable = action == room.actions.hold
        return action

    def _answer(self, room: Knowledge) -> Ints | Floats:
        if not self._climbs_at_once(room.settings):
            return super()._answer(room)
        self._is_stable = True  # since each climb goes on until it holds
        present = room.assignment, room.active
        end = self._climb(room, *present)
        if self._starts_afresh(room.settings):
            afresh = scratch_copy(room.known.config)
            go_to_papers_start(room.task.geometry, room.known.users, afresh)
            start = afresh.assignment, afresh.active
            if not all(map(np.array_equal, start, present)):
                ends = end, self._climb(room, *start)
                end = max(ends, key=lambda each: float(room.score(*each)))
                self._count(len(ends))
        return self._with_controls(room, room.known.config, *end)

    def _climb(self, room: Knowledge, assignment: Ints, active: Bools) -> tuple[Ints, Bools]:
        config = self._search.config
        go_to(self._search, assignment, active)
        while (action := self._gaining_action(room)) != room.actions.hold:
            take_action(config, action)
        return config.assignment.copy(), config.active.copy()
