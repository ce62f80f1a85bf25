"""Turns the keywords that were given into a value for each keyword."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pinch_env import checks
from pinch_env.physics.placement import HotspotPlacement
from pinch_env.scoring.schemes import NO_CHOICE
from pinch_env.scoring.user_functions import is_user_defined, name_of
from pinch_env.settings.action_modes import SLIDING
from pinch_env.settings.advice import FOR_KEYWORDS
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import KEYWORDS, Count

if TYPE_CHECKING:
    from pinch_env.settings.settings import Settings

DEFAULT_MIN_RATE = 0.1  # bit/s/Hz
DEFAULT_CSI_ERROR_DB = -20.0
MOST_SPARE_RATE = 4.0  # bit/s/Hz that the default margins of all users may add up to


def sizes_from(keywords: Mapping[str, object]) -> dict[str, int]:
    """Return the sizes that the shapes of `drops`, `antenna_x_m` and `bystanders_m` fix."""
    drops = keywords.get("drops")
    sizes = drops.sizes if isinstance(drops, Drops) else {}
    if (antennas := keywords.get("antenna_x_m")) is not None:
        sizes["n_antennas"] = checks.array("antenna_x_m", antennas, None).size
    if (bystanders := keywords.get("bystanders_m")) is not None:
        sizes["n_bystanders"] = checks.array("bystanders_m", bystanders, None).size // 2
    return sizes


def check_each(keywords: dict[str, Any], slides: bool) -> dict[str, Any]:
    """Check each keyword by itself, and return them all with values of their proper types."""
    checked = dict(checks.names("keyword argument", keywords, KEYWORDS, FOR_KEYWORDS))
    for name, value in keywords.items():
        entry = KEYWORDS[name]
        is_for_others = entry.only is not None and (entry.only.mode is SLIDING) != slides
        if value is None and (entry.may_be_none or is_for_others):
            continue
        if entry.only and is_for_others:
            raise checks.KeywordError(
                f"got an unexpected keyword argument {name!r}, which is for "
                f"{entry.only.mode.antennas}; {entry.only.reason}"
            )
        if name == "placement" and isinstance(value, Mapping):  # as a spec's JSON holds hot spots
            known = HotspotPlacement.__annotations__
            value = HotspotPlacement(**checks.names("placement key", dict(value), known))
        is_one_enough = slides and name == "n_antennas"
        checked[name] = (Count(1, 1024) if is_one_enough else entry.check)(name, value)
    return checked


def resolve(settings: Settings) -> Iterator[tuple[str, object]]:
    """Yield each keyword with its value. Store each at once, since later ones depend on it.

    A keyword that was given counts first. Next comes an id's default, unless it could have no
    effect, and then the default of the class. What is still open follows from the other keywords.
    """
    stated = settings.defaults | settings.given
    for name, default in settings.DEFAULTS.items():
        yield name, default if stated.get(name) is None else stated[name]
    for name in settings.defaults.keys() - settings.given.keys():
        if (need := KEYWORDS[name].needs) and not need.holds(settings):
            yield name, KEYWORDS[name].default
    for name, choose in IMPLIED.items():
        if getattr(settings, name) is None:
            yield name, choose(settings)


def _association(settings: Settings) -> str:
    can_choose = settings.scheme_entry.budget.is_shared_by_waveguide and not settings.slides
    return "chosen" if can_choose else "strongest"


def _power(settings: Settings) -> str:
    """Choose the rule that suits the objective. None can be guessed for a user-defined one."""
    scheme = settings.scheme_entry
    objective = settings.objective_entry
    options = scheme.options("power")
    if objective.is_weighted and "weighted" in options:
        return "weighted"
    if is_user_defined(settings.objective) and options:
        rules = "; ".join(f"{name!r} {scheme.power_rules[name].purpose}" for name in options)
        raise ValueError(
            f"the objective {name_of(settings.objective)} needs the keyword power, since no power "
            f"rule adapts to it. Choose the one nearest to its aim: {rules}"
        )
    return objective.power if objective.power in options else next(iter(options), NO_CHOICE)


def _csi(settings: Settings) -> str:
    has_error = settings.csi_error_db is not None or settings.position_error_m > 0
    return "estimated" if has_error else "perfect"


def _csi_error_db(settings: Settings) -> float | None:
    """An error that was set to nothing stays so, as at the first point of a sweep."""
    is_stated = {"csi_error_db", "position_error_m"} & {*settings.defaults, *settings.given}
    has_none = not (is_stated or settings.position_error_m)
    return DEFAULT_CSI_ERROR_DB if settings.csi == "estimated" and has_none else None


def _rate_margin(settings: Settings) -> float:
    """Return 10·√ε in the paper's system. docs/estimates.md explains each step."""
    if not settings.min_rate:
        return 0.0
    if settings.csi == "pilots":  # a measured null stays a null, and positions set no power
        error = settings.csi_error / 2
    else:
        turn = math.pi * settings.position_error_m / settings.wavelength_m
        error = math.hypot(settings.csi_error, turn)
    # A higher rate follows its SINR less closely.
    margin = 10 * min(error, 1) * min(DEFAULT_MIN_RATE / settings.min_rate, 1) ** 0.6
    return float(f"{min(margin, MOST_SPARE_RATE / settings.n_users / settings.min_rate):.3g}")


# The defaults that follow from other keywords, in the order in which they are chosen.
IMPLIED: dict[str, Callable[[Settings], object]] = {
    "observation": lambda settings: settings.observations[0],
    "association": _association,
    "power": _power,
    "sic_order": lambda settings: next(iter(settings.scheme_entry.sic_orders), NO_CHOICE),
    "min_rate": lambda settings: 0.0 if settings.power == "weighted" else DEFAULT_MIN_RATE,
    "csi": _csi,
    "csi_error_db": _csi_error_db,
    "rate_margin": _rate_margin,
    "slotted": lambda settings: settings.acts_at_once,
    "result": lambda settings: "mean" if settings.changes_by_itself else "best",
}
