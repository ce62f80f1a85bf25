"""What the baselines for toggled antennas share: their base class and their tuning."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pinch_baselines.policy import Baseline
from pinch_baselines.search.search import scratch_copy, take_action
from pinch_env import Knowledge, Settings
from pinch_env.internal import TOGGLING, WHOLE, ActionMode, BaseKnowledge, checks
from pinch_env.kernels import Bools, Configuration, Floats, Ints, score_each

ROUNDS_WITH_CONTROLS = 3  # of choosing antennas for the controls, and controls for the antennas


class TogglingBaseline(Baseline):
    """A baseline that plays under either action.

    `_choose` gives one move or toggle. Under `action="all"`, `_answer` gives the whole action.
    """

    action_modes: tuple[ActionMode, ...] = TOGGLING, WHOLE

    def begin(self, knowledge: BaseKnowledge) -> None:
        self._action: Ints | Floats | None = None
        super().begin(knowledge)

    def act(self, observation: object = None) -> Any:
        knowledge = self._knowledge
        if knowledge is None or not knowledge.settings.sets_all:
            return super().act()
        self._repeats = self._action is not None and self._is_done(knowledge)
        if not self._repeats:
            self._action = self._answer(knowledge)
        return self._action

    def _is_done(self, knowledge: Knowledge) -> bool:
        """Return whether its last answer still stands."""
        has_rounds_left = (
            len(knowledge.controls) > 0 and knowledge.known.steps < ROUNDS_WITH_CONTROLS
        )
        return not (knowledge.settings.changes_by_itself or has_rounds_left)

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        """Return the whole action. By default it makes just one move or toggle."""
        config = scratch_copy(knowledge.known.config)
        take_action(config, self._choose(knowledge))
        return self._with_controls(
            knowledge, knowledge.known.config, config.assignment, config.active
        )

    def _with_controls(
        self, knowledge: Knowledge, origin: Configuration, assignment: Ints, active: Bools
    ) -> Ints | Floats:
        """Return the action for these antennas, with the best controls that it finds for them."""
        action, evaluations = action_with_controls(knowledge, origin, assignment, active)
        self._count(evaluations)
        return action


def action_with_controls(
    knowledge: Knowledge, origin: Configuration, assignment: Ints, active: Bools
) -> tuple[Ints | Floats, int]:
    """Choose any controls for a configuration. Return the whole action, and the evaluations."""
    if not len(knowledge.known.context.controls):
        return knowledge._action_to(assignment, active), 0
    score = functools.partial(score_controls, knowledge, origin, assignment, active)
    controls, evaluations = best_controls(knowledge.controls, score)
    return knowledge._action_to(assignment, active, controls), evaluations


ANTENNAS_TO_EXPLORE = 15  # for each other waveguide; tuned on validation drops


class Tuning(NamedTuple):
    """Penalties and temperatures in the score's unit, from scripts/tune_baselines.py."""

    idle: float = 0.0  # penalty for each idle waveguide
    overload: float = 0.0  # penalty for each doubling of an infeasible waveguide's load
    hottest: float | None = None  # temperatures of annealing; None measures the score's scale
    coldest: float | None = None
    regroups: bool = True  # whether annealing's toggles may take the users along
    warms: bool = False  # whether the temperatures, which hold at 20 antennas, grow with fewer

    def scale_for(self, n_antennas: int) -> float:
        """Return the factor of the temperatures. With more antennas, each matters less."""
        if n_antennas < 20:
            return 20 / n_antennas if self.warms else 1.0
        return float((20 / n_antennas) ** 0.7)


TUNINGS = {
    "sum_rate": Tuning(idle=32.0, overload=3.0, hottest=0.9, coldest=0.7, regroups=False),
    "max_min": Tuning(idle=2.0, hottest=0.06, coldest=0.04),
    "min_power": Tuning(idle=32.0, overload=3.0, hottest=1.0, coldest=0.5),
}


# Where all waveguides serve together, none is idle, and only `min_power` is flat in outage.
JOINT_TUNINGS = {
    "sum_rate": Tuning(hottest=0.3, coldest=0.02, warms=True),
    "max_min": Tuning(hottest=0.1, coldest=0.02, warms=True),
    "min_power": Tuning(overload=3.0, hottest=0.2, coldest=0.02, warms=True),
}


def tuning_of(knowledge: Knowledge) -> Tuning:
    """Return the tuning for this objective and this kind of power budget."""
    objective = knowledge.settings.objective
    tunings = TUNINGS if knowledge.rules.has_waveguide_budgets else JOINT_TUNINGS
    return tunings.get(objective, Tuning()) if isinstance(objective, str) else Tuning()


def checked_penalty(idle_penalty: float | None) -> float | None:
    return None if idle_penalty is None else checks.number("idle_penalty", idle_penalty, 0, 1e9)


def idle_penalty_in(knowledge: Knowledge, given: float | None) -> float:
    """Return the given penalty for an idle waveguide, or the default one.

    With more than three waveguides, some are often best left idle, so the default is then zero.
    """
    if given and not knowledge.rules.has_waveguide_budgets:
        raise ValueError("idle_penalty has no meaning where all waveguides serve each user")
    default = tuning_of(knowledge).idle if knowledge.settings.n_waveguides <= 3 else 0.0
    return default if given is None else given


def can_explore(settings: Settings) -> bool:
    """Return whether there are enough antennas for steps downhill to pay when served."""
    return 0 < ANTENNAS_TO_EXPLORE * (settings.n_waveguides - 1) <= settings.n_antennas


def served_idle_penalty_in(knowledge: Knowledge, given: float | None) -> float:
    """Return the idle penalty for a search whose every step is really served."""
    pays_off = can_explore(knowledge.settings) and knowledge.settings.objective != "max_min"
    return idle_penalty_in(knowledge, given if pays_off else given or 0.0)


REACHES = (2, 2, 1 / 8, 1 / 64)  # of each sweep, to both sides of a control's value
N_POINTS = 17


def best_controls(present: Floats, score: Callable[[Floats], Floats]) -> tuple[Floats, int]:
    """Choose the controls one at a time, on ever finer grids.

    Args:
        present: (C,) the controls to start from.
        score: Takes (tries, C) controls, and returns their scores.

    Returns:
        The best controls, and the number of evaluations.
    """
    controls = present.copy()
    for reach in REACHES:
        for c, value in enumerate(controls):
            tries = np.tile(controls, (1 + N_POINTS, 1))  # the first stays, and so wins a tie
            tries[1:, c] = np.linspace(max(value - reach, -1), min(value + reach, 1), N_POINTS)
            controls[c] = tries[score(tries).argmax(), c]
    return controls, len(REACHES) * len(controls) * (1 + N_POINTS)


def score_controls(
    knowledge: Knowledge, origin: Configuration, assignment: Ints, active: Bools, tries: Floats
) -> Floats:
    """Score (tries, C) controls for one configuration, on the links of `origin`."""
    scores = np.full(len(tries), -math.inf)
    assignments = np.tile(assignment, (len(tries), 1))
    actives = np.tile(active, (len(tries), 1, 1))
    score_each(origin, knowledge.rules, knowledge.candidate, assignments, actives, tries, scores)
    return scores
