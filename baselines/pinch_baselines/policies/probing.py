"""`probe` and `scout`, which measure before they search. docs/searches.md explains them."""

import math

import numpy as np

from pinch_baselines.policies.planner import BudgetedPlanner, search_in
from pinch_baselines.policies.teams import Beam, Contrast, fitting_search
from pinch_baselines.policies.toggling import TogglingBaseline
from pinch_baselines.search.locating import Ranging, run_estimation, run_inference
from pinch_baselines.search.search import Search
from pinch_env import Knowledge, Settings
from pinch_env.internal import is_user_defined
from pinch_env.kernels import Bools, Complexes, Floats, Ints

MEASURING_SHARE = 0.55  # of the steps: about half of the measured antennas must be toggled back
NOISIEST_DB = -20  # beyond that, the errors of a plan's links add up, and trial and error can win


class Probe(BudgetedPlanner):
    """Toggles antennas until their links tell where every user is, and then plans on all links.

    Where fading or blockage hides the positions, it goes on measuring the most promising
    antennas, and plans on those alone. `budget` goes to `beam`, or to `contrast` if that fits.
    """

    name = "probe"
    description = "Locates the users from pilots, and then searches."
    needs = "users who stand, and a score that does not change"
    trusts_beliefs = False

    def check(self, settings: Settings) -> None:
        super().check(settings)
        if settings.changes_by_itself:
            raise ValueError(
                f"{self.name!r} measures first and then plans once, so it cannot follow "
                "walking, coherence_s, a state or draws; use 'cg-trial' or 'greedy'"
            )
        if settings.csi == "pilots" and settings.csi_error > 10 ** (NOISIEST_DB / 20):
            raise ValueError(
                f"{self.name!r} plans on differences of measurements, which are too noisy above "
                f"csi_error_db={NOISIEST_DB}; use 'cg-trial'"
            )
        if settings.csi == "pilots" and settings.channel is not None:
            raise ValueError(
                f"{self.name!r} measures links by toggling, and under a channel of your own a "
                "toggle reveals none; use 'cg-trial'"
            )

    def improve(self, search: Search, knowledge: Knowledge) -> None:
        kinds = [fitting_search(knowledge.settings)]
        if is_user_defined(knowledge.settings.objective) or is_user_defined(
            knowledge.settings.scheme
        ):
            kinds = [Beam, Contrast]  # nothing tells which structure fits
        for kind in kinds:
            budget = (
                max(self.budget // len(kinds), 1) if isinstance(self.budget, int) else self.budget
            )
            spent = int(search.evaluations)
            search.evaluations[()] = 0
            kind(budget, self.seed).improve(search, knowledge)
            search.evaluations[()] += spent

    def _begin(self, knowledge: Knowledge) -> None:
        self._probes_left = int(MEASURING_SHARE * knowledge.steps_left)
        if knowledge.settings.sets_all:  # the plan then takes one step
            self._probes_left = knowledge.steps_left - 1
        self._has_plan = False
        self._promise = _promise(knowledge)

    def _is_done(self, knowledge: Knowledge) -> bool:
        return self._has_plan

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        measuring = TogglingBaseline._answer(self, knowledge)
        return (
            self._with_controls(knowledge, self._inferred, *self._goal)
            if self._has_plan
            else measuring
        )

    def _choose(self, knowledge: Knowledge) -> int:
        if self._has_plan:
            return super()._choose(knowledge)
        links = knowledge.links
        measured = knowledge.measured
        knows_all = measured.all() or run_inference(
            knowledge.known, knowledge.task.geometry, knowledge.users, links
        )
        if not knows_all and self._probes_left and (unknown := measurable(knowledge)).any():
            self._probes_left -= 1
            return self._measure_next(knowledge, unknown)
        return self._plan_on(knowledge, links, False if knows_all else ~measured)

    def _measure_next(self, knowledge: Knowledge, unknown: Bools) -> int:
        """Toggle the most promising antenna of the waveguide that is least known."""
        k = int(np.where(unknown.any(1), knowledge.measured.sum(1), unknown.size).argmin())
        return knowledge.actions.toggle(k, int(np.where(unknown, self._promise, -1)[k].argmax()))

    def _plan_on(self, knowledge: Knowledge, links: Complexes, frozen: Bools | bool) -> int:
        """Plan on these links without toggling the frozen antennas, and take the first step."""
        search = search_in(knowledge)
        search.config.links[:] = links
        search.frozen[:] = frozen
        self._inferred = knowledge.known.config.replace(links=links)
        self._plan(search, knowledge)
        self._has_plan = True
        return super()._choose(knowledge)


def measurable(knowledge: Knowledge) -> Bools:
    """Return (K, M) True for the antennas that may be toggled, and were never measured."""
    can_toggle = knowledge.known.history.mask[knowledge.actions.toggle(0, 0) : -1]
    return can_toggle.reshape(knowledge.known.measured.shape) & ~knowledge.measured


def _promise(knowledge: Knowledge) -> Floats:
    """Return (K, M) each antenna's believed gain at its waveguide's strongest user."""
    gains = np.abs(knowledge.links) ** 2
    strongest = gains.sum(1).argmax(1)
    promise: Floats = gains[np.arange(len(gains)), :, strongest]
    return promise


LOCATING_SHARE, CLOSING_SHARE = 0.2, 0.25  # of the steps
NOISE_GAIN = 4.0  # of a revealed link's error over a channel's; 2 to 16 do alike in validation
REPLANNING = "5%"  # of a search's default budget


class Scout(Probe):
    """Locates the users roughly, and then measures the antennas that its best plan would toggle.

    Links are known only up to their scatter and noise, so each measurement changes that plan. The
    last steps go to a plan among measured antennas alone.
    """

    name = "scout"
    description = "Works like `probe`, under Rician fading or noisy pilots."

    def _begin(self, knowledge: Knowledge) -> None:
        super()._begin(knowledge)
        self._ranging = ranging_for(knowledge.settings)
        self._links = knowledge.links
        self._n_steps = knowledge.steps_left

    def _choose(self, knowledge: Knowledge) -> int:
        settings = knowledge.settings
        if self._has_plan or (settings.rician_k_db is None and settings.csi_error_db is None):
            return super()._choose(knowledge)
        run_estimation(knowledge.known, knowledge.task.geometry, self._ranging, self._links)
        unknown = measurable(knowledge)
        used = 1 - knowledge.steps_left / self._n_steps
        spare = knowledge.steps_left - int(CLOSING_SHARE * self._n_steps)
        if spare <= 0 or not unknown.any():
            return self._plan_on(knowledge, self._links, ~knowledge.measured)
        if used < LOCATING_SHARE:
            return self._measure_next(knowledge, unknown)
        search = search_in(knowledge)
        search.config.links[:] = self._links
        fitting_search(knowledge.settings)(REPLANNING, self.seed).improve(search, knowledge)
        self._count(search.evaluations)
        wanted = unknown & (search.best_active != knowledge.active)
        if not wanted.any():
            return self._measure_next(knowledge, unknown)
        # Of those, the one without which the plan's served users would hear least.
        sign = np.where(search.best_active, 1, -1)[..., None]
        changes = sign * self._links * (search.best_active != knowledge.active)[..., None]
        planned = knowledge.channels + changes.sum(axis=1)
        served = np.where(
            search.best_assignment == np.arange(len(planned))[:, None], np.abs(planned), 0
        )
        heard = (np.abs(planned) ** 2).sum(axis=0) - served**2
        leaders = (served**2 / (1 + heard)).argmax(axis=1)
        k = np.arange(len(planned))
        gains = (changes[k, :, leaders] * np.exp(-1j * np.angle(planned[k, leaders]))[:, None]).real
        return knowledge.actions.toggle(
            *divmod(int(np.where(wanted, gains, -np.inf).argmax()), gains.shape[1])
        )


def ranging_for(settings: Settings, rows: tuple[int, ...] = ()) -> Ranging:
    """Allocate what `estimate_links` needs, for one episode or a batch of `rows`."""
    k_factor = 10 ** (min(40 if settings.rician_k_db is None else settings.rician_k_db, 40) / 10)
    return Ranging.zeros(
        settings.sizes,
        rows,
        phase_variance=(1 / k_factor + NOISE_GAIN * settings.csi_error**2) / 2 / (2 * math.pi) ** 2,
        direct_share=math.sqrt(k_factor / (k_factor + 1)),
        position_error=max(settings.position_error_m, 1e-6),
    )
