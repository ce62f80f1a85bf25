"""`scout`: measures where it expects to gain. docs/searches.md explains it."""

import numpy as np

from pinch_baselines.locating.by_phases import run_estimation
from pinch_baselines.locating.ranging import ranging_for
from pinch_baselines.policies.fitting import fitting_search
from pinch_baselines.policies.probe import Probe, measurable
from pinch_baselines.search.planner import search_in
from pinch_env import Knowledge

LOCATING_SHARE, CLOSING_SHARE = 0.2, 0.25  # of the steps
REPLANNING = "5%"  # of a search's usual budget


class Scout(Probe):
    """Locates the users roughly, and then measures the antennas that its best plan would toggle.

    Links are known only up to their scatter, so each measurement changes that plan. The last steps
    go to a plan among measured antennas alone, which is exact.
    """

    name = "scout"
    description = "Does as `probe`, under Rician fading."

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._ranging = ranging_for(room.settings)
        self._links = room.links
        self._n_steps = room.steps_left

    def _choose(self, room: Knowledge) -> int:
        if self._has_plan or room.settings.rician_k_db is None:
            return super()._choose(room)
        run_estimation(room.known, room.task.geometry, self._ranging, self._links)
        unknown = measurable(room)
        used = 1 - room.steps_left / self._n_steps
        spare = room.steps_left - int(CLOSING_SHARE * self._n_steps)
        if spare <= 0 or not unknown.any():
            return self._settle(room, self._links, ~room.measured)
        if used < LOCATING_SHARE:
            return self._measure_next(room, unknown)
        search = search_in(room)
        search.config.links[:] = self._links
        fitting_search(room.settings)(REPLANNING, self.seed).improve(search, room)
        self._count(search.evaluations)
        wanted = unknown & (search.best_active != room.active)
        if not wanted.any():
            return self._measure_next(room, unknown)
        # Of those, the one without which the plan's served users would hear least.
        sign = np.where(search.best_active, 1, -1)[..., None]
        changes = sign * self._links * (search.best_active != room.active)[..., None]
        planned = room.channels + changes.sum(axis=1)
        served = np.where(
            search.best_assignment == np.arange(len(planned))[:, None], np.abs(planned), 0
        )
        heard = (np.abs(planned) ** 2).sum(axis=0) - served**2
        leaders = (served**2 / (1 + heard)).argmax(axis=1)
        k = np.arange(len(planned))
        gains = (changes[k, :, leaders] * np.exp(-1j * np.angle(planned[k, leaders]))[:, None]).real
        return room.actions.toggle(
            *divmod(int(np.where(wanted, gains, -np.inf).argmax()), gains.shape[1])
        )
