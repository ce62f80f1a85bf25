"""A row that is played under keywords of its own."""

import dataclasses

import numpy as np

from pinch_baselines.benchmark.named import Entrant, name_policies
from pinch_baselines.benchmark.play import Wrap
from pinch_baselines.benchmark.suites import Suite, in_short, owner_of
from pinch_env import Cuboid, Cylinder, Settings
from pinch_env.internal import KEYWORDS, NO_CHOICE, SCHEMES, name_of

SCHEMES_CHOICES = ("power", "sic_order")


class Variant:
    """A policy that plays the suite's drops under these keywords, such as another `scheme`.

    In a sweep they stay as given. So a row that replaces the swept setting is a level line.
    With `wrap`, it plays in `wrap(env)`, in place of the wrappers that `evaluate` was given.
    """

    def __init__(self, policy: Entrant, *, wrap: Wrap | None = None, **keywords: object) -> None:
        if isinstance(policy, Variant):
            raise ValueError("a Variant takes a policy; give all of its keywords at once")
        if "drops" in keywords:
            raise ValueError(
                "a Variant plays the suite's drops; evaluate other drops by themselves"
            )
        self.policy = policy
        self.keywords = keywords
        self._wrap = wrap

    @property
    def name(self) -> str:
        """Its row's, unless a dict names it."""
        (own,) = name_policies(self.policy)
        wrap = "" if self._wrap is None else f"wrap={name_of(self._wrap)}"
        return f"{own} ({', '.join(filter(None, [self._terms, wrap]))})"

    @property
    def _terms(self) -> str:
        return ", ".join(f"{name}={in_short(value)}" for name, value in self.keywords.items())

    def _suite(self, suite: Suite) -> Suite:
        """Another scheme keeps the power rule and the order that were set, if it has them."""
        scheme = self.keywords.get("scheme", suite.settings.scheme)
        if scheme == suite.settings.scheme:
            return suite.changed(**self.keywords)
        entry = SCHEMES.get(scheme) if isinstance(scheme, str) else None
        choices = dict.fromkeys(SCHEMES_CHOICES)
        for name in choices:
            value = getattr(suite.settings, name)
            if entry and value in entry.options(name) and name not in suite.settings.implied:
                choices[name] = value
        return suite.changed(**choices | self.keywords)

    def _note(self, suite: Suite, own: Suite) -> str:
        """Its keywords, and all else that sets its row apart."""
        given = set(map(owner_of, self.keywords))
        others = _other_settings(suite.settings, own.settings, given) + _other_places(suite, own)
        return f"under {self._terms}" + (f", and so with {', '.join(others)}" if others else "")


def _other_settings(usual: Settings, own: Settings, given: set[str]) -> list[str]:
    found = []
    for name in KEYWORDS:
        old, new = (getattr(settings, name) for settings in (usual, own))
        if name in given or name in ("drops", "observation") or new == old:
            continue
        if new != NO_CHOICE:
            found.append(f"{name}={in_short(new)}")
        elif name == "power":
            found.append(f"the scheme's own power in place of {old}")
        elif name not in usual.implied:
            found.append(f"no {name}")
    if own.episode_steps != usual.episode_steps and "max_steps" not in given:
        found.append(f"episodes of {own.episode_steps} steps")
    return found


def _other_places(suite: Suite, own: Suite) -> list[str]:
    """Obstacles, for one, push users elsewhere."""
    moved = set()
    for index in range(suite.n_drops):
        usual, options = (each.drop(index)["options"] for each in (suite, own))
        for name in {"users", "bystanders"} & usual.keys() & options.keys():
            if not np.array_equal(usual[name], options[name]):
                moved.add(f"other {name}")
    both_walk = suite.settings.stride_m > 0 and own.settings.stride_m > 0
    if both_walk and _floor_of(suite.settings) != _floor_of(own.settings):
        moved.add("users who walk other ways")
    return sorted(moved)


def _floor_of(settings: Settings) -> tuple[float, float, set[Cuboid | Cylinder]]:
    footprints = {dataclasses.replace(each, height_m=1, loss_db=0) for each in settings.obstacles}
    return settings.length_m, settings.width_m, footprints
