"""What a controller that toggles antennas knows."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.compiled.jit import Callback
from pinch_env.episodes.knowledge import BaseKnowledge
from pinch_env.episodes.options import checked_configuration
from pinch_env.episodes.tasks import shared_task
from pinch_env.schemes.candidate import Candidate
from pinch_env.settings.derived import joins_strongest, sets_all
from pinch_env.settings.kinds import Settings
from pinch_env.toggling import fast_predictions
from pinch_env.toggling.actions import Actions
from pinch_env.toggling.lookahead import observe_lookahead
from pinch_env.toggling.measuring import learn_from_pilots
from pinch_env.toggling.predictions import predict_one_by_one
from pinch_env.toggling.raw_observation import observe_channel, observe_relative
from pinch_env.toggling.scoring import score_each
from pinch_env.toggling.state import Known, Task, Workspace
from pinch_env.toggling.step import move_or_toggle, set_all
from pinch_env.toggling.whole_actions import WholeActions

OBSERVERS = {
    "lookahead": observe_lookahead,
    "channel": observe_channel,
    "relative": observe_relative,
}
PRESENT_CONTROLS: Floats = np.empty((0, 0))  # see `score_each`


class Knowledge(BaseKnowledge):
    """What the controller knows of the running episode. `env.unwrapped.knowledge()` makes one.

    Under `csi="pilots"`, `users` and `links` are beliefs, and nothing here leads to the truth.
    """

    workspace_type = Workspace
    known: Known
    all_known: Known
    task: Task
    workspace: Workspace

    @staticmethod
    def task_of(settings: Settings) -> Task:
        return Task(
            **shared_task(settings),
            change=set_all if sets_all(settings) else move_or_toggle,
            learn=learn_from_pilots if settings.csi == "pilots" else None,
            observe=OBSERVERS[settings.observation],
            predict=predictor_of(settings) if settings.observation == "lookahead" else None,
        )

    @functools.cached_property
    def actions(self) -> Actions:
        return Actions(self.settings.n_users, self.settings.n_waveguides, self.settings.n_antennas)

    @functools.cached_property
    def _whole_actions(self) -> WholeActions:
        return WholeActions(self.settings)

    @property
    def candidate(self) -> Candidate:
        return self.workspace.candidate

    @property
    def _predictor(self) -> Callback:
        return predictor_of(self.settings)

    @property
    def links(self) -> Complexes:
        """(K, M, N) from antennas to users. A waveguide's SNR is |Σ active links|² / M_k."""
        return self.known.config.links.copy()

    @property
    def bystander_links(self) -> Complexes:
        """(K, M, B) the same, to the bystanders. Under pilots they stay line of sight."""
        return self.known.config.bystander_links.copy()

    @property
    def channels(self) -> Complexes:
        """(K, N) as measured: the sums of the active links, or a user's channels times √M_k."""
        return self.known.config.channel.copy()

    @property
    def measured(self) -> Bools:
        """(K, M) the antennas whose links are no guess."""
        return self.known.measured.copy()

    @property
    def assignment(self) -> Ints:
        """(N,) each user's waveguide now."""
        return self.known.config.assignment.copy()

    @property
    def active(self) -> Bools:
        """(K, M) the antennas that are on now."""
        return self.known.config.active.copy()

    def action(
        self, assignment: ArrayLike | None, active: ArrayLike, controls: ArrayLike | None = None
    ) -> Ints | Floats:
        """Under `action="all"`, the action that sets an assignment (N,) and antennas (K, M).

        It leaves any controls as they are, unless they are given.
        """
        if not sets_all(self.settings):
            raise ValueError("only under action='all' does one action set a whole configuration")
        configuration = checked_configuration(self.settings, assignment, active, "configuration")
        return self._action_to(*configuration, controls)

    def score(
        self,
        assignments: ArrayLike | None,
        actives: ArrayLike,
        controls: ArrayLike | None = None,
        *,
        invalid: float | None = None,
    ) -> Floats:
        """The objective's score of assignments (..., N) with antennas (..., K, M), broadcast.

        Each channel is the measured one, plus or minus the links of the antennas that differ. A
        user's `channel` is called on the known links instead.
        An impossible configuration is an error, unless `invalid` gives its score, such as −inf.
        Under `association="strongest"` the antennas alone decide, and `assignments` may be None.
        Any `controls` (..., C) are broadcast too, and are the present ones by default.
        """
        config = self.known.config
        if assignments is None:
            if config.has_moves:
                raise ValueError("assignments may be None only under association='strongest'")
            assignments = config.assignment
        users = _exactly("assignments", assignments, config.assignment.shape, np.int64)
        is_on = _exactly("actives", actives, config.active.shape, np.bool_)
        chosen = PRESENT_CONTROLS
        leading = [users.shape[:-1], is_on.shape[:-2]]
        if controls is not None:
            chosen = self._checked_controls(controls)
            leading.append(chosen.shape[:-1])
        try:
            shape = np.broadcast_shapes(*leading)
        except ValueError:
            also = "" if controls is None else f", or controls {chosen.shape} do"
            raise ValueError(
                f"assignments {users.shape} and actives {is_on.shape} differ{also}"
            ) from None
        users = _flat(users, shape, config.assignment)
        is_on = _flat(is_on, shape, config.active)
        if controls is not None:
            chosen = _flat(chosen, shape, config.context.controls)

        def score_all(work: Workspace, scores: Floats) -> None:
            score_each(config, self.rules, work.candidate, users, is_on, chosen, scores)

        def explain(i: int, noun: str) -> None:
            checked_configuration(self.settings, users[i], is_on[i], noun)

        return self._scores(shape, score_all, explain, invalid)

    def _staying(self, controls: ArrayLike | None = None) -> int | Ints | Floats:
        if not sets_all(self.settings):
            return self.actions.hold
        return self._action_to(self.assignment, self.active, controls)

    def _action_to(
        self, assignment: Ints, active: Bools, controls: ArrayLike | None = None
    ) -> Ints | Floats:
        """`action`, for a configuration that is known to be possible."""
        chosen = self.known.context.controls
        if controls is not None:
            chosen = checks.array("controls", self._checked_controls(controls), chosen.shape)
        return self._whole_actions.encoded(assignment, active, chosen)


def predictor_of(settings: Settings) -> Callback:
    """The fastest stage that tells what each action would lead to."""
    few = settings.n_waveguides <= fast_predictions.MOST_WAVEGUIDES_IN_CLOSED_FORM
    is_as_in_paper = settings.sic_order == "optimal" and not joins_strongest(settings)
    if settings.is_papers_problem and few and is_as_in_paper and settings.channel is None:
        return fast_predictions.predict_in_closed_form
    return predict_one_by_one


def _exactly(name: str, value: ArrayLike, ending: tuple[int, ...], dtype: type) -> Any:
    given = np.asarray(value)
    if given.shape[given.ndim - len(ending) :] != ending:
        raise ValueError(f"{name} must end in shape {ending}, not {given.shape}")
    if given.dtype == dtype:
        return given
    numbers = checks.array(name, given, None)
    converted = np.clip(numbers, -1, 2**31).astype(dtype)
    checks.every(name, numbers, converted == numbers, "0 or 1" if dtype is np.bool_ else "whole")
    return converted


def _flat(values: Any, shape: tuple[int, ...], one: Any) -> Any:
    if values.shape != (*shape, *one.shape):
        values = np.broadcast_to(values, (*shape, *one.shape))
    return np.require(values.reshape(math.prod(shape), *one.shape), requirements=["C", "W"])
