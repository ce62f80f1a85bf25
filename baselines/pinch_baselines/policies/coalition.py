"""`cg` and `cg-qos`: the coalitional game, Algorithm 1, one accepted action at a time."""

from pinch_baselines.policy import LEAST_GAIN, Baseline
from pinch_env import Knowledge
from pinch_env.compiled import inline_kernel, kernel, stage
from pinch_env.kernels import (
    Candidate,
    Configuration,
    Rules,
    hold_action,
    is_valid,
    move_action,
    score_action,
    score_by_serving,
    score_in_closed_form,
    serve_by_split,
    toggle_action,
)
from pinch_env.settings.declarations import scheme_of
from pinch_env.settings.derived import users_walk


class CoalitionGame(Baseline):
    """Algorithm 1 as published: sweeps that take every gain in `sum_rate` under fixed power.

    Another scheme sets its own power, and under another objective a gain is one in that score. It
    holds once Nash stable. Where users walk, it starts a new sweep at the next step.
    """

    name = "cg"
    description = "The paper's coalitional game, Algorithm 1."

    def _begin(self, room: Knowledge) -> None:
        self._place = 0
        self._changed = False
        self._stable = False
        self._rules = self._value_rules(room)

    def _value_rules(self, room: Knowledge) -> Rules:
        if room.settings.objective != "sum_rate":
            return room.rules
        is_noma = scheme_of(room.settings).is_papers
        fixed_power = {"serve": serve_by_split, "split": None} if is_noma else {}
        return room.rules.replace(**fixed_power, objective=_sum_rate, score=score_by_serving)

    def _choose(self, room: Knowledge) -> int:
        if self._stable and not users_walk(room.settings):
            return room.actions.hold
        action, self._place, evaluations = _resume_sweeps(
            room.known.config, self._rules, room.candidate, self._place, self._changed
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


@stage
def _sum_rate(candidate: Candidate, rules: Rules) -> float:
    """The coalition value of equations (20) and (23), which counts users in outage too."""
    return float(candidate.sum_rate)


@inline_kernel
def action_at(config: Configuration, place: int) -> int:
    """A sweep takes each waveguide in turn: first all users, then its antennas."""
    n_waveguides, n_antennas, n_users = config.links.shape
    k, index = divmod(place % (n_waveguides * (n_users + n_antennas)), n_users + n_antennas)
    if index < n_users:
        return move_action(config, index, k)
    return toggle_action(config, k, index - n_users)


@kernel
def _resume_sweeps(
    config: Configuration, rules: Rules, candidate: Candidate, place: int, changed: bool
) -> tuple[int, int, int]:
    """Go on from `place` in a sweep, which has or has not `changed` anything so far.

    Return the first action that gains, or hold once a whole sweep finds none; then the place
    after it; then the number of candidates evaluated.
    """
    hold = n_places = hold_action(config)
    current = score_action(config, hold, rules, candidate)
    evaluations = 0
    for turn in range(place, 2 * n_places if changed else n_places):
        action = action_at(config, turn)
        if is_valid(config, action):
            evaluations += 1
            if score_action(config, action, rules, candidate) > current + LEAST_GAIN:
                return action, turn % n_places + 1, evaluations
    return hold, 0, evaluations
