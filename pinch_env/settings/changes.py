"""Where keywords meet settings and drops. Each takes effect, is refused, or gets a warning.

A new environment, an assignment, a suite, a file of drops, a variant and a sweep all come here.
"""

import dataclasses
import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pinch_env.schemes.own_functions import name_of
from pinch_env.settings.consistency import with_imported_only
from pinch_env.settings.declarations import names_with, objective_of, scheme_of
from pinch_env.settings.derived import Derived, coherence_steps, drifts, lag_steps, reads_weights
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import Role, is_own, is_yet_to_import
from pinch_env.settings.kinds import Settings, implied_sizes

Kind = TypeVar("Kind", bound=Settings)
REPLACED_STARTS = {"start": "positions", "bystanders_m": "bystanders"}  # of a file, by keyword
PLACES_OF_SIZE = {"length_m": "antenna_x_m", "width_m": "waveguide_y_m"}
WEAKEN_LINKS = ("obstacles", "blockage_per_m", "rician_k_db", "fading")


class Idle(NamedTuple):
    """A setting that is accepted, and that no score can show."""

    text: str
    causes: tuple[str, ...]  # the keywords whose user should hear of it


def settings_with(
    kind: type[Kind], present: Mapping[str, Any], keywords: Mapping[str, Any]
) -> Kind:
    """Change `present`, which is all of some settings, or what a suite or a file states."""
    merged = {**present, **implied_sizes(keywords), **keywords}
    keeps_drops = isinstance(present.get("drops"), Drops) and "drops" not in keywords
    if keeps_drops:
        merged["drops"] = _without_replaced_starts(present["drops"], keywords)
    settings = kind.from_keywords(merged)
    remarks = [each.text for each in idle_settings(settings) if keywords.keys() & each.causes]
    drops = settings.drops
    if drops is not None and drops.links is not None:
        included = {**present, "obstacles": drops._obstacles} if keeps_drops else {}
        _check_not_in_links(settings, included, keywords)
        remarks += _beside_links(settings, included, keywords)
    elif keeps_drops:
        remarks += _beside_users(settings, present, keywords)
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return settings


def idle_settings(settings: Settings) -> list[Idle]:
    found = []
    if _has_unheard_bystanders(settings):
        text = "n_bystanders changes no score, since only a Scheme reads the bystanders"
        found.append(Idle(text, ("n_bystanders", "bystanders_m")))
    if settings.objective == "min_power" and _always_spends_all(settings):
        how = _power_set_by(settings)
        text = (
            f"every state scores 0 dB under min_power, since {how} always spends the whole budget"
        )
        found.append(Idle(text, ("objective", "scheme", "power", "n_waveguides")))
    if _has_unread_weights(with_imported_only(settings)) and not is_yet_to_import(settings.scheme):
        text = (
            f"the objective's weights change no rate, since {_power_set_by(settings)} ignores "
            "them; power='weighted', 'zf-greedy', 'wmmse' and a Scheme read them"
        )
        found.append(Idle(text, ("objective", "scheme", "power")))
    if _has_idle_clock(settings):
        found.append(Idle("step_s changes no score, since nothing moves at a speed", ("step_s",)))
    if settings.slotted and not drifts(settings):
        text = "slotted changes no score, since no user walks and no fading is drawn anew"
        found.append(Idle(text, ("slotted",)))
    last_served = settings.episode_steps - 1 + lag_steps(settings)
    if coherence_steps(settings) > last_served + 1e-9:
        text = "coherence_s changes no score, since an episode of max_steps · step_s ends sooner"
        found.append(Idle(text, ("coherence_s", "step_s", "max_steps", "slotted")))
    return found


def _has_unheard_bystanders(settings: Settings) -> bool:
    if (
        not settings.n_bystanders
        or settings.channel is not None
        or is_yet_to_import(settings.scheme)
    ):
        return False
    return not scheme_of(settings).takes_view


def _has_unread_weights(known: Derived) -> bool:
    is_weighted = is_own(known.objective) and objective_of(known).is_weighted
    return is_weighted and not reads_weights(known)


def _power_set_by(settings: Settings) -> str:
    has_rules = scheme_of(settings).options("power")
    return f"power={settings.power}" if has_rules else name_of(settings.scheme)


def _always_spends_all(settings: Settings) -> bool:
    if is_own(settings.scheme) or settings.power == "least":
        return False
    return settings.n_waveguides == 1 or not scheme_of(settings).silences_idle


def _has_idle_clock(settings: Settings) -> bool:
    is_timed = drifts(settings) or settings.antenna_speed_m_per_s
    return not (is_timed or _is_default(settings, "step_s"))


def _without_replaced_starts(drops: Drops, keywords: Mapping[str, object]) -> Drops:
    if keywords.get("bystanders_m") is not None and "bystander_links" in drops._starts:
        raise ValueError("the given bystander_links already include bystanders_m, so no other fits")
    replaced = {start for name, start in REPLACED_STARTS.items() if keywords.get(name) is not None}
    kept = {name: values for name, values in drops._starts.items() if name not in replaced}
    return drops if len(kept) == len(drops._starts) else dataclasses.replace(drops, _starts=kept)


def _check_not_in_links(
    settings: Settings, included: Mapping[str, object], names: Collection[str]
) -> None:
    for name in names_with(Role.LINKS):
        if name in names and _differs(settings, included, name):
            raise ValueError(
                f"the given links already include {name}, so another would change nothing; "
                "give the users alone to let the links follow"
            )


def _beside_links(
    settings: Settings, included: Mapping[str, object], names: Collection[str]
) -> list[str]:
    """A keyword may tell what the links include, if nothing else does."""
    remarks = [
        f"the given links are used as they are, with whatever {name} they include"
        for name in WEAKEN_LINKS
        if name in names and included and _is_default(settings, name)
    ]
    if settings.csi == "pilots":  # the believed links follow these keywords
        return remarks
    has_users = settings.drops is not None and settings.drops.users is not None
    placing = (*PLACES_OF_SIZE, *PLACES_OF_SIZE.values()) if has_users else ()  # choose the start
    return remarks + [
        f"the given links already include {name}, so it describes them and changes no rate"
        for name in names_with(Role.LINKS)
        if name in names and name not in (*included, *placing, *WEAKEN_LINKS)
        if not _is_default(settings, name)
    ]


def _beside_users(
    settings: Settings, present: Mapping[str, object], names: Collection[str]
) -> list[str]:
    if settings.stride_m > 0:  # they walk from wall to wall
        return []
    return [
        f"{size} moves only the walls, since the users and {places} are given"
        for size, places in PLACES_OF_SIZE.items()
        if size in names and _differs(settings, present, size) and getattr(settings, places)
    ]


def _differs(settings: Settings, before: Mapping[str, Any], name: str) -> bool:
    return name in before and not np.array_equal(getattr(settings, name), before[name])


def _is_default(settings: Settings, name: str) -> bool:
    return bool(getattr(settings, name) == getattr(type(settings), name))
