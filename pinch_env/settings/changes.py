"""Where keywords meet settings and drops. Each takes effect, is refused, or is said to be idle.

A new environment, an assignment, a suite, a file of drops, a variant and a sweep all come here.
"""

import dataclasses
import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pinch_env.scoring.user_functions import name_of
from pinch_env.settings.derived import (
    Derived,
    coherence_steps,
    has_views,
    is_to_scale,
    links_change,
    reads_weights,
)
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import names_with, objective_of, scheme_of
from pinch_env.settings.kinds_of_values import Role, is_user_defined, is_yet_to_import
from pinch_env.settings.settings import Settings, implied_sizes
from pinch_env.settings.validate import with_imported_only

Kind = TypeVar("Kind", bound=Settings)
REPLACED_STARTS = {"start": "positions", "bystanders_m": "bystanders"}  # of a file, by keyword
PLACES_OF_SIZE = {"length_m": "antenna_x_m", "width_m": "waveguide_y_m"}
WEAKEN_LINKS = ("obstacles", "blockage_per_m", "rician_k_db", "fading")


class NoEffect(NamedTuple):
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
    _check_power_can_be_saved(settings)
    remarks = [
        each.text for each in settings_without_effect(settings) if keywords.keys() & each.causes
    ]
    drops = settings.drops
    if drops is not None and drops.links is not None:
        included = {**present, "obstacles": drops._obstacles} if keeps_drops else {}
        if useless := useless_with_links(settings, included, keywords):
            raise ValueError(
                f"the given links already include {useless[0]}, so it would change nothing; "
                "leave it out, or give the users alone to let the links follow"
            )
    elif keeps_drops:
        remarks += _beside_users(settings, present, keywords)
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return settings


def settings_without_effect(settings: Settings) -> list[NoEffect]:
    found = []
    if _has_unheard_bystanders(settings):
        text = "n_bystanders changes no score, since only a Scheme reads the bystanders"
        found.append(NoEffect(text, ("n_bystanders", "bystanders_m")))
    if _has_unread_weights(with_imported_only(settings)) and not is_yet_to_import(settings.scheme):
        cause = _power_set_by(settings)
        text = (
            f"the objective's weights change no rate, since {cause} ignores them; "
            "power='weighted', 'zf-greedy', 'wmmse' and a Scheme read them"
        )
        found.append(NoEffect(text, ("objective", "scheme", "power")))
    if _has_idle_clock(settings):
        found.append(
            NoEffect("step_s changes no score, since nothing moves at a speed", ("step_s",))
        )
    if settings.slotted is True and not links_change(settings):  # and not the default
        text = "slotted changes no score, since no user walks and no fading is drawn anew"
        found.append(NoEffect(text, ("slotted",)))
    if settings.coherence_s not in (None, math.inf) and not coherence_steps(settings):
        text = "coherence_s changes no score, since an episode of max_steps · step_s ends sooner"
        found.append(NoEffect(text, ("coherence_s", "step_s", "max_steps", "slotted")))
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
    is_weighted = is_user_defined(known.objective) and objective_of(known).is_weighted
    return is_weighted and not reads_weights(known)


def _power_set_by(settings: Settings) -> str:
    has_rules = scheme_of(settings).options("power")
    return f"power={settings.power}" if has_rules else name_of(settings.scheme)


def _check_power_can_be_saved(settings: Settings) -> None:
    if (
        settings.objective != "min_power"
        or is_user_defined(settings.scheme)
        or settings.power == "least"
    ):
        return
    if settings.n_waveguides == 1 or not scheme_of(settings).silences_idle:
        cause = _power_set_by(settings)
        raise ValueError(
            f"every state would score 0 dB under min_power, since {cause} always spends the whole "
            "budget; use power='least', which the schemes 'noma' and 'zf' have"
        )


def _has_idle_clock(settings: Settings) -> bool:
    is_timed = links_change(settings) or settings.antenna_speed_m_per_s
    return not (is_timed or _is_default(settings, "step_s"))


def _without_replaced_starts(drops: Drops, keywords: Mapping[str, object]) -> Drops:
    if keywords.get("bystanders_m") is not None and "bystander_links" in drops._starts:
        raise ValueError("the given bystander_links already include bystanders_m, so no other fits")
    replaced = {start for name, start in REPLACED_STARTS.items() if keywords.get(name) is not None}
    kept = {name: values for name, values in drops._starts.items() if name not in replaced}
    return drops if len(kept) == len(drops._starts) else dataclasses.replace(drops, _starts=kept)


def useless_with_links(
    settings: Settings, included: Mapping[str, object], names: Collection[str]
) -> list[str]:
    """Those of `names` that the given links overrule. `included` is what they are known to hold."""
    useless = []
    for name in names:
        if name in names_with(Role.LINKS) and name in included:
            is_useless = _differs(settings, included, name)
        elif name in WEAKEN_LINKS:  # whose other values the links themselves refuse
            is_useless = bool(included) and _is_default(settings, name)
        else:
            is_changed = name in names_with(Role.LINKS) and not _is_default(settings, name)
            is_useless = is_changed and name not in _read_beside_links(settings)
        if is_useless:
            useless.append(name)
    return useless


def _read_beside_links(settings: Settings) -> tuple[str, ...]:
    """The keywords of the links that something else still reads."""
    assert settings.drops is not None
    if settings.csi == "pilots":  # the believed links follow them
        return names_with(Role.LINKS)
    known = with_imported_only(settings)
    is_viewed = known is not settings or has_views(known)
    read: tuple[str, ...] = ()
    if is_viewed or settings.drops.users is not None:  # the places choose the start
        read += (*PLACES_OF_SIZE, *PLACES_OF_SIZE.values())
    if is_viewed:
        read += ("height_m", "tx_power_dbm")
    if not is_to_scale(type(settings)(), settings.drops.links):  # so it takes these to pass
        read += ("height_m", "carrier_hz", "tx_power_dbm", "noise_dbm")
    return read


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
