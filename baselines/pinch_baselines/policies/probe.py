"""`probe`: measure first, and then search. docs/searches.md explains it."""

import numpy as np

from pinch_baselines.locating.by_amplitudes import run_inference
from pinch_baselines.policies.beam import Beam
from pinch_baselines.policies.contrast import Contrast
from pinch_baselines.policies.fitting import fitting_search
from pinch_baselines.search.planner import BudgetedPlanner, search_in
from pinch_baselines.search.search import Search
from pinch_baselines.search.toggler import Toggler
from pinch_env import Knowledge, Settings
from pinch_env.internal import is_user_defined
from pinch_env.kernels import Bools, Complexes, Floats, Ints

MEASURING_SHARE = 0.55  # of the steps: about half of the measured antennas must be toggled back


class Probe(BudgetedPlanner):
    """Toggles antennas until their links tell where every user is, and then plans on all links.

    Where fading or blockage hides the positions, it goes on measuring the most promising
    antennas, and plans on those alone. `budget` goes to `beam`, or to `contrast` if that fits.
    """

    name = "probe"
    description = "Locates the users from pilots, and then searches."
    needs = "users who stand, and a score that does not change"

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.changes_by_itself:
            raise ValueError(
                f"{self.name!r} measures first and then plans once, so it cannot follow "
                "walking, coherence_s, a state or draws; use 'cg-trial' or 'greedy'"
            )
        if settings.csi == "pilots" and settings.channel is not None:
            raise ValueError(
                f"{self.name!r} measures links by toggling, and under a channel of your own a "
                "toggle reveals none; use 'cg-trial'"
            )

    def improve(self, search: Search, room: Knowledge) -> None:
        kinds = [fitting_search(room.settings)]
        if is_user_defined(room.settings.objective) or is_user_defined(room.settings.scheme):
            kinds = [Beam, Contrast]  # nothing tells which structure fits
        for kind in kinds:
            budget = (
                max(self.budget // len(kinds), 1) if isinstance(self.budget, int) else self.budget
            )
            spent = int(search.evaluations)
            search.evaluations[()] = 0
            kind(budget, self.seed).improve(search, room)
            search.evaluations[()] += spent

    def _begin(self, room: Knowledge) -> None:
        self._probes_left = int(MEASURING_SHARE * room.steps_left)
        if room.settings.sets_all:  # the plan then takes one step
            self._probes_left = room.steps_left - 1
        self._has_plan = False
        self._promise = _promise(room)

    def _is_done(self, room: Knowledge) -> bool:
        return self._has_plan

    def _answer(self, room: Knowledge) -> Ints | Floats:
        measuring = Toggler._answer(self, room)
        return (
            self._with_controls(room, self._inferred, *self._goal) if self._has_plan else measuring
        )

    def _choose(self, room: Knowledge) -> int:
        if self._has_plan:
            return super()._choose(room)
        links = room.links
        measured = room.measured
        knows_all = measured.all() or run_inference(
            room.known, room.task.geometry, room.users, links
        )
        if not knows_all and self._probes_left and (unknown := measurable(room)).any():
            self._probes_left -= 1
            return self._measure_next(room, unknown)
        return self._settle(room, links, False if knows_all else ~measured)

    def _measure_next(self, room: Knowledge, unknown: Bools) -> int:
        """The most promising antenna of the waveguide that is least known."""
        k = int(np.where(unknown.any(1), room.measured.sum(1), unknown.size).argmin())
        return room.actions.toggle(k, int(np.where(unknown, self._promise, -1)[k].argmax()))

    def _settle(self, room: Knowledge, links: Complexes, frozen: Bools | bool) -> int:
        search = search_in(room)
        search.config.links[:] = links
        search.frozen[:] = frozen
        self._inferred = room.known.config.replace(links=links)
        self._plan(search, room)
        self._has_plan = True
        return super()._choose(room)


def measurable(room: Knowledge) -> Bools:
    """(K, M) the antennas that may be toggled now, and were never measured."""
    can_toggle = room.known.history.mask[room.actions.toggle(0, 0) : -1]
    return can_toggle.reshape(room.known.measured.shape) & ~room.measured


def _promise(room: Knowledge) -> Floats:
    """(K, M) each antenna's believed gain at its waveguide's strongest user."""
    gains = np.abs(room.links) ** 2
    strongest = gains.sum(1).argmax(1)
    promise: Floats = gains[np.arange(len(gains)), :, strongest]
    return promise
