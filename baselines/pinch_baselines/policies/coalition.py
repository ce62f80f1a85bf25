"""`cg` and `cg-qos`: the coalitional game, Algorithm 1."""

from pinch_baselines.search.sweeps import coalition_value, resume_sweeps
from pinch_baselines.search.toggler import Climber
from pinch_env import Knowledge
from pinch_env.kernels import (
    Rules,
    score_by_serving,
    score_in_closed_form,
    serve_by_split,
)
from pinch_env.settings.declarations import scheme_of
from pinch_env.settings.derived import changes_by_itself


class CoalitionGame(Climber):
    """Algorithm 1 as published: sweeps that take every gain in `sum_rate` under fixed power.

    Another scheme sets its own power, and under another objective a gain is one in that score. It
    holds once Nash stable. Where things change, it starts a new sweep at the next step.
    """

    name = "cg"
    description = "The paper's coalitional game, Algorithm 1."

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._place = 0
        self._changed = False
        self._stable = False
        self._rules = self._value_rules(room)

    def _value_rules(self, room: Knowledge) -> Rules:
        if room.settings.objective != "sum_rate":
            return room.rules
        is_noma = scheme_of(room.settings).is_papers
        fixed_power = {"serve": serve_by_split, "split": None} if is_noma else {}
        return room.rules.replace(**fixed_power, objective=coalition_value, score=score_by_serving)

    def _choose(self, room: Knowledge) -> int:
        if self._stable and not changes_by_itself(room.settings):
            return room.actions.hold
        action, self._place, evaluations = resume_sweeps(
            self._config, self._rules, room.candidate, self._place, self._changed
        )
        self._count(evaluations)
        self._stable = action == room.actions.hold
        self._changed = not self._stable
        return action


class QosCoalitionGame(CoalitionGame):
    """Algorithm 1 with the score as the coalition value: `qos_sum_rate` under optimal power."""

    name = "cg-qos"
    description = "The game, with the score as its value."

    def _value_rules(self, room: Knowledge) -> Rules:
        if (room.settings.objective, room.settings.power) == ("sum_rate", "fixed"):
            return room.rules.replace(score=score_in_closed_form)
        return room.rules
