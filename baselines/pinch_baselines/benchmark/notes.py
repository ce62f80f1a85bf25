"""What a row's note says beyond how its policy plays. A note informs, and excuses nothing."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from pinch_baselines.benchmark.suites import Suite, in_short, owner_of
from pinch_env import Cuboid, Cylinder, Settings
from pinch_env.internal import KEYWORDS, NO_CHOICE, power_set_by, settings_without_effect


def notes_on_system(settings: Settings) -> list[str]:
    """Name the settings that a reader might take to count for more than they do."""
    notes = []
    if settings.has_mean_rates and not settings.reads_weights:
        notes.append(f"{power_set_by(settings)} ignores the weights of proportional fairness")
    if (settings.score_changes or settings.links_change) and not settings.is_scored_by_mean:
        notes.append(
            "result=best counts each episode's luckiest step, since things change by themselves"
        )
    return notes + [text for text, _ in settings_without_effect(settings)]


def note_on_variant(keywords: Mapping[str, object], common: Suite, suite: Suite) -> str:
    """Name a variant's keywords, and all else that sets its suite apart from the common one."""
    terms = ", ".join(f"{name}={in_short(value)}" for name, value in keywords.items())
    others = _other_settings(common.settings, suite.settings, set(map(owner_of, keywords)))
    others += _other_places(common, suite)
    return f"under {terms}" + (f", and so with {', '.join(others)}" if others else "")


def _other_settings(common: Settings, own: Settings, given: set[str]) -> list[str]:
    found = []
    for name in KEYWORDS:
        old, new = (getattr(settings, name) for settings in (common, own))
        if name in given or name in ("drops", "observation") or new == old:
            continue
        if new != NO_CHOICE:
            found.append(f"{name}={in_short(new)}")
        elif name == "power":
            found.append(f"the scheme's own power in place of {old}")
        elif name not in common.implied:
            found.append(f"no {name}")
    if own.episode_steps != common.episode_steps and "max_steps" not in given:
        found.append(f"episodes of {own.episode_steps} steps")
    return found


def _other_places(suite: Suite, own: Suite) -> list[str]:
    """Name those who stand or walk elsewhere, as when obstacles push them aside."""
    moved = set()
    for index in range(suite.n_drops):
        common, options = (each.drop(index)["options"] for each in (suite, own))
        for name in {"users", "bystanders"} & common.keys() & options.keys():
            if not np.array_equal(common[name], options[name]):
                moved.add(f"other {name}")
    both_walk = suite.settings.stride_m > 0 and own.settings.stride_m > 0
    if both_walk and _floor_of(suite.settings) != _floor_of(own.settings):
        moved.add("users who walk other ways")
    return sorted(moved)


def _floor_of(settings: Settings) -> tuple[float, float, set[Cuboid | Cylinder]]:
    footprints = {dataclasses.replace(each, height_m=1, loss_db=0) for each in settings.obstacles}
    return settings.length_m, settings.width_m, footprints
