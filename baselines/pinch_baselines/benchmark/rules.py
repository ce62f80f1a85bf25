"""Which states of an episode earn its score. A report or a sweep has one rule for all its rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pinch_baselines.benchmark.metrics import States
from pinch_baselines.benchmark.suites import Suite
from pinch_env import Settings
from pinch_env.kernels import Floats

ANSWER, BEST, MEAN = "answer", "best", "mean"
UNREAD = {  # the entries of `info` that no metric reads
    *("action_mask", "invalid_action", "measured", "state", "mean_rates", "power"),
    *("best_score", "sum_rate", "qos_sum_rate", "best_qos_sum_rate"),
}


def scored_on(policy: object, settings: Settings) -> str:
    """Return the rule for a policy. Where things change, no answer lasts, so none counts."""
    if settings.is_scored_by_mean:
        return MEAN
    gives_answer = getattr(policy, "scored_at_end", False) and not settings.changes_by_itself
    return ANSWER if gives_answer else BEST


def rule_in_words(rules: Mapping[str, str | None]) -> str:
    """Return the sentence under a table whose rows are scored by these rules."""
    if MEAN in rules.values():
        return "Each score is an episode's mean."
    by_best = [row for row, rule in rules.items() if rule == BEST]
    if len(by_best) == len(rules):
        return "Each score is that of an episode's best state."
    exception = f", or of the best state for {', '.join(by_best)}" if by_best else ""
    return f"Each score is that of the policy's answer{exception}."


class CommonRule(NamedTuple):
    """What all rows and points get, because some of them have it."""

    needs_mean: bool = False
    needs_slots: bool = False

    @classmethod
    def of(cls, suites: Sequence[Suite]) -> Self:
        """Find what any of these suites needs."""
        systems = [suite.settings for suite in suites]
        needs_mean = any(settings.is_scored_by_mean for settings in systems)
        chosen = [each.result for each in systems if "result" not in each.implied]
        if needs_mean and BEST in chosen:
            raise ValueError(
                "one table has one rule, but result='best' is given for some rows, while others "
                "are scored by their mean; leave result out, or give it once for all rows"
            )
        return cls(needs_mean, any(map(_has_slots_by_default, systems)))

    def applied_to(self, suite: Suite) -> Suite:
        """Return a suite with the mean and the slots that the others need."""
        settings = suite.settings
        changes: dict[str, object] = {}
        if self.needs_mean and not settings.is_scored_by_mean:
            changes["result"] = MEAN
        is_open = "slotted" in settings.implied and not settings.slotted
        if self.needs_slots and is_open and settings.links_change:
            changes["slotted"] = True
        return suite.changed(**changes) if changes else suite


def _has_slots_by_default(settings: Settings) -> bool:
    return settings.has_slots and "slotted" in settings.implied


def deciding_key(info: Mapping[str, Any]) -> str:
    """Return the score that picks the best state. A pick by the truth would flatter an estimate."""
    return "expected_score" if "expected_score" in info else "score"


def scored_steps(rule: str, scores: Sequence[float] | Floats, stops: Iterable[int]) -> slice:
    """Return the steps whose states earn an episode's score.

    Args:
        rule: `ANSWER`, `BEST` or `MEAN`.
        scores: Those of all states, from the start on. A mean leaves out only the start.
        stops: The steps that the policy chose to stop at. A wrapper may take others in between.

    Returns:
        A slice of the states.
    """
    if rule == BEST:
        best = max(stops, key=scores.__getitem__)
        return slice(best, best + 1)
    return slice(1 if rule == MEAN else -1, None)


def scored_states(rule: str, infos: Sequence[Mapping[str, Any]], stops: Iterable[int]) -> States:
    """Return the entries of `info` that metrics read, at the steps that earn the score."""
    key = deciding_key(infos[0])
    infos = infos[scored_steps(rule, [info[key] for info in infos], stops)]
    return {key: np.array([info[key] for info in infos]) for key in infos[0] if key not in UNREAD}
