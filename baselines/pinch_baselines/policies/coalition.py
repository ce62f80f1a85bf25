"""`cg` and `cg-qos`: the coalitional game, Algorithm 1."""

from pinch_baselines.search.climber import Climber
from pinch_baselines.search.sweeps import coalition_value, resume_sweeps
from pinch_env import Knowledge
from pinch_env.kernels import Rules, score_by_serving, score_in_closed_form, serve_by_split


class CoalitionGame(Climber):
    """Algorithm 1 as published: sweeps that take every gain in `sum_rate` under fixed power.

    Another scheme sets its own power. Under another objective a gain is one in that score, with
    `greedy`'s penalty where the score is flat in outage. It holds once Nash stable. Where things
    change, it starts a new sweep at the next step.
    """

    name = "cg"
    description = "The paper's coalitional game, Algorithm 1."

    def _begin(self, room: Knowledge) -> None:
        super()._begin(room)
        self._place = 0
        self._changed = False
        self._search = self._search.replace(rules=self._value_rules(room))
        if room.settings.objective == "sum_rate":
            self._search.overload_penalty[()] = 0

    def _value_rules(self, room: Knowledge) -> Rules:
        if room.settings.objective != "sum_rate":
            return room.rules
        is_noma = room.settings.scheme == "noma"
        fixed_power = {"serve": serve_by_split, "split": None} if is_noma else {}
        return room.rules.replace(**fixed_power, objective=coalition_value, score=score_by_serving)

    def _gaining_action(self, room: Knowledge) -> int:
        action, self._place, evaluations = resume_sweeps(self._search, self._place, self._changed)
        self._count(evaluations)
        self._changed = action != room.actions.hold
        return action


class QosCoalitionGame(CoalitionGame):
    """Algorithm 1 with the score as the coalition value: `qos_sum_rate` under optimal power."""

    name = "cg-qos"
    description = "The game, with the score as its value."

    def _value_rules(self, room: Knowledge) -> Rules:
        if (room.settings.objective, room.settings.power) == ("sum_rate", "fixed"):
            return room.rules.replace(score=score_in_closed_form)
        return room.rules
