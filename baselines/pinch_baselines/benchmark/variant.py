"""A row that is played under keywords of its own."""

from typing import Any

from pinch_baselines.adapters.named import Entrant, name_policies
from pinch_baselines.benchmark.suites import Suite, in_short


class Variant:
    """A policy that plays the suite's drops under these keywords, such as another `scheme`.

    In a sweep they stay as given. So a row that replaces the swept setting is a level line.
    """

    def __init__(self, policy: Entrant, **keywords: Any) -> None:
        if isinstance(policy, Variant):
            raise ValueError("a Variant takes a policy; give all of its keywords at once")
        if "drops" in keywords:
            raise ValueError(
                "a Variant plays the suite's drops; evaluate other drops by themselves"
            )
        self.policy = policy
        self.keywords = keywords

    @property
    def name(self) -> str:
        """Its row's, unless a dict names it."""
        (own,) = name_policies(self.policy)
        return f"{own} ({self._terms})"

    @property
    def _terms(self) -> str:
        return ", ".join(f"{name}={in_short(value)}" for name, value in self.keywords.items())

    def _suite(self, suite: Suite) -> Suite:
        """The suite's power rule and order are for its scheme, so a new scheme has its own."""
        unchosen = {}
        if self.keywords.get("scheme", suite.settings.scheme) != suite.settings.scheme:
            unchosen = {"power": None, "sic_order": None}
        return suite.changed(**unchosen | self.keywords)
