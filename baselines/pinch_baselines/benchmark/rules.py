"""Which states of an episode earn its score. A report or a sweep has one rule for all its rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from pinch_baselines.benchmark.suites import Suite
from pinch_env import Settings

ANSWER, BEST, MEAN = "answer", "best", "mean"


def scored_on(policy: object, settings: Settings) -> str:
    """No answer lasts where things change, so `result="best"` takes everyone's best step there."""
    if settings.is_scored_by_mean:
        return MEAN
    gives_answer = getattr(policy, "scored_at_end", False) and not settings.changes_by_itself
    return ANSWER if gives_answer else BEST


def rule_in_words(rules: Mapping[str, str | None]) -> str:
    """Of a table whose rows are scored on these."""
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
