"""The baselines that climb: the paper's coalitional game, its variants, and `greedy`."""

import math

import numpy as np

from pinch_baselines.policies.planner import search_in
from pinch_baselines.policies.toggling import TogglingBaseline
from pinch_baselines.search.local import action_at, coalition_value, resume_sweeps, steepest_step
from pinch_baselines.search.search import (
    LEAST_GAIN,
    count_steps_after,
    evaluate_action,
    go_to,
    go_to_papers_start,
    next_action,
    scratch_copy,
    take_action,
)
from pinch_env import Knowledge, Settings
from pinch_env.kernels import (
    Bools,
    Floats,
    Ints,
    Rules,
    score_by_serving,
    score_in_closed_form,
    serve_by_split,
)


class Climber(TogglingBaseline):
    """Takes single actions that gain, until none does.

    Under `action="all"`, an answer is a whole climb. Where things change, it also climbs from the
    paper's start and keeps the better end. From its last answer alone, it would seldom use a
    waveguide again that it once left idle.
    """

    def _gaining_action(self, knowledge: Knowledge) -> int:
        """Return the next action for `self._search`, or hold."""
        raise NotImplementedError

    def _climbs_at_once(self, settings: Settings) -> bool:
        """Return whether one action holds a whole climb.

        Under pilots, single steps measure what a whole climb would have to believe.
        """
        knows_phases = settings.position_error_m < settings.wavelength_m / 4
        must_hurry = settings.episode_steps == 1 or (settings.changes_by_itself and knows_phases)
        return settings.sets_all and (settings.csi != "pilots" or must_hurry)

    def _starts_afresh(self, settings: Settings) -> bool:
        """Return whether it also climbs from the paper's start.

        That end relies more on the phases, so it does not if those are outdated when it is served.
        """
        changes_fast = (
            settings.stride_m > settings.wavelength_m / 4 or 0 < settings.coherence_steps < 2
        )
        return settings.changes_by_itself and (bool(settings.slotted) or not changes_fast)

    def _is_done(self, knowledge: Knowledge) -> bool:
        return self._is_stable and super()._is_done(knowledge)

    def _begin(self, knowledge: Knowledge) -> None:
        present = knowledge.known.config
        self._search = search_in(
            knowledge,
            scratch_copy(present) if self._climbs_at_once(knowledge.settings) else present,
        )
        self._is_stable = False
        self._changes = knowledge.settings.changes_by_itself  # too slow to work out at each step

    def _choose(self, knowledge: Knowledge) -> int:
        if self._is_stable and not self._changes:
            return knowledge.actions.hold
        action = self._gaining_action(knowledge)
        self._is_stable = action == knowledge.actions.hold
        return action

    def _answer(self, knowledge: Knowledge) -> Ints | Floats:
        if not self._climbs_at_once(knowledge.settings):
            return super()._answer(knowledge)
        self._is_stable = True  # since each climb goes on until it holds
        present = knowledge.assignment, knowledge.active
        end = self._climb(knowledge, *present)
        if self._starts_afresh(knowledge.settings):
            afresh = scratch_copy(knowledge.known.config)
            go_to_papers_start(knowledge.task.geometry, knowledge.known.users, afresh)
            start = afresh.assignment, afresh.active
            if not all(map(np.array_equal, start, present)):
                ends = end, self._climb(knowledge, *start)
                end = max(ends, key=lambda each: float(knowledge.score(*each)))
                self._count(len(ends))
        return self._with_controls(knowledge, knowledge.known.config, *end)

    def _climb(self, knowledge: Knowledge, assignment: Ints, active: Bools) -> tuple[Ints, Bools]:
        config = self._search.config
        go_to(self._search, assignment, active)
        while (action := self._gaining_action(knowledge)) != knowledge.actions.hold:
            take_action(config, action)
        return config.assignment.copy(), config.active.copy()


class CoalitionGame(Climber):
    """Algorithm 1 as published: sweeps that take every gain in `sum_rate` under fixed power.

    Another scheme sets its own power. Under another objective a gain is one in that score, with
    `greedy`'s penalty where the score is flat in outage. It holds once Nash stable. Where things
    change, it starts a new sweep at the next step.
    """

    name = "cg"
    description = "Plays the paper's coalitional game, Algorithm 1."

    def _begin(self, knowledge: Knowledge) -> None:
        super()._begin(knowledge)
        self._place = 0
        self._changed = False
        self._search = self._search.replace(rules=self._value_rules(knowledge))
        if knowledge.settings.objective == "sum_rate":
            self._search.overload_penalty[()] = 0

    def _value_rules(self, knowledge: Knowledge) -> Rules:
        if knowledge.settings.objective != "sum_rate":
            return knowledge.rules
        is_noma = knowledge.settings.scheme == "noma"
        fixed_power = {"serve": serve_by_split, "split": None} if is_noma else {}
        return knowledge.rules.replace(
            **fixed_power, objective=coalition_value, score=score_by_serving
        )

    def _gaining_action(self, knowledge: Knowledge) -> int:
        action, self._place, evaluations = resume_sweeps(self._search, self._place, self._changed)
        self._count(evaluations)
        self._changed = action != knowledge.actions.hold
        return action


class QosCoalitionGame(CoalitionGame):
    """Algorithm 1 with the score as the coalition value: `qos_sum_rate` under optimal power."""

    name = "cg-qos"
    description = "Plays the game, but judges each change by the benchmark's score."

    def _value_rules(self, knowledge: Knowledge) -> Rules:
        if (knowledge.settings.objective, knowledge.settings.power) == ("sum_rate", "fixed"):
            return knowledge.rules.replace(score=score_in_closed_form)
        return knowledge.rules


class TrialGame(CoalitionGame):
    """Takes each action of Algorithm 1's sweeps for real, and undoes it unless it gained."""

    name = "cg-trial"
    description = "Plays the game by trial and error, and so needs no channel knowledge."

    def _begin(self, knowledge: Knowledge) -> None:
        super()._begin(knowledge)
        self._kept = knowledge.assignment, knowledge.active
        self._value = -math.inf
        self._is_trying = False
        self._gained_at = 0
        self._scratch = scratch_copy(knowledge.known.config)

    def _is_done(self, knowledge: Knowledge) -> bool:
        return False

    def _climbs_at_once(self, settings: Settings) -> bool:
        return False

    def _choose(self, knowledge: Knowledge) -> int:
        config = knowledge.known.config
        hold = knowledge.actions.hold
        _, value = evaluate_action(self._search, hold)
        if self._is_trying and value > self._value + LEAST_GAIN:
            self._kept = (knowledge.assignment, knowledge.active)
            self._gained_at = self._place
        self._is_trying = False
        if (undoing := next_action(config, *self._kept)) != hold:
            return undoing
        while self._place < self._gained_at + hold or knowledge.settings.changes_by_itself:
            action = action_at(config, self._place)
            self._place += 1
            if knowledge.known.history.mask[action] and self._can_undo(knowledge, action):
                self._value = value
                self._is_trying = True
                self._count(1)
                return action
        return hold

    def _can_undo(self, knowledge: Knowledge, action: int) -> bool:
        """Return whether enough steps would be left to undo an action, where that matters."""
        if knowledge.settings.changes_by_itself:
            return True
        config, work = knowledge.known.config, self._search.route
        return (
            count_steps_after(config, action, *self._kept, self._scratch, work)
            < knowledge.steps_left
        )


class Greedy(Climber):
    """Takes the best action of all, and holds when none gains."""

    name = "greedy"
    description = "Takes the action that raises the score most, until none raises it."

    def _starts_afresh(self, settings: Settings) -> bool:
        """On links that stay, it does better over time by refining its last answer."""
        return settings.links_change and super()._starts_afresh(settings)

    def _gaining_action(self, knowledge: Knowledge) -> int:
        action = steepest_step(self._search)
        self._count(int(self._search.evaluations))
        self._search.evaluations[()] = 0
        return action
