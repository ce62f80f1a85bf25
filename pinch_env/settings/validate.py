"""The checks across keywords. A given keyword that can have no effect is an error."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.checks import HIGHEST_TARGET, LEAST_TARGET, MAX_POWER_OVER_NOISE_DB, told_apart
from pinch_env.scoring.schemes import NO_CHOICE
from pinch_env.scoring.user_functions import is_user_defined, name_of
from pinch_env.settings.action_modes import SLIDING
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import KEYWORDS

if TYPE_CHECKING:
    from pinch_env.settings.settings import Settings


def validate(settings: Settings) -> None:
    """Raise a ValueError that names the cause, if the keywords do not fit together."""
    _check_observation(settings)
    _check_needs(settings)
    _check_scheme(settings)
    _check_association(settings)
    _check_power(settings)
    _check_places(settings)
    _check_antennas(settings)
    _check_magnitudes(settings)
    _check_drops(settings)
    if settings.has_mean_rates and settings.result != "mean" and not settings.is_frozen:
        raise ValueError(f"objective={settings.objective!r} is scored by its mean, not by its best")


def _check_observation(settings: Settings) -> None:
    if settings.observation not in settings.observations:
        owner = SLIDING.antennas if settings.slides else f"action={settings.action!r}"
        raise ValueError(
            f"unknown observation {settings.observation!r} for {owner}, "
            f"whose actions cannot be listed; choose from {', '.join(settings.observations)}"
        )


def _check_needs(settings: Settings) -> None:
    for name, entry in KEYWORDS.items():
        is_changed = entry.needs and getattr(settings, name) != entry.default
        if entry.needs and is_changed and not entry.needs.holds(settings):
            raise ValueError(f"{name} needs {entry.needs.text}")


def _check_scheme(settings: Settings) -> None:
    entry = settings.scheme_entry
    scheme = f"scheme={name_of(settings.scheme)!r}"
    has_controls = entry.n_controls or settings.n_channel_controls
    if has_controls and settings.action == "one" and not settings.is_frozen:
        owner = scheme if entry.n_controls else f"channel={name_of(settings.channel)!r}"
        raise ValueError(
            f"{owner} has controls, which need action='all' or antennas that slide, since an "
            "action here is one move or toggle"
        )
    if settings.has_state and "state" in entry.metrics and not settings.has_mean_rates:
        raise ValueError(f"{scheme} has a metric 'state', which is the objective's key in info")
    if settings.has_estimates and is_user_defined(settings.scheme) and not entry.takes_view:
        raise ValueError(
            f"{scheme} gets one set of channels, so it cannot decide on an estimate and be paid on "
            "the truth; give it as Scheme(function), whose view has both estimates and channels"
        )
    if entry.needs_a_waveguide_each and settings.n_users > settings.n_waveguides:
        raise ValueError(f"{scheme} serves at most n_waveguides={settings.n_waveguides} users")


def _check_association(settings: Settings) -> None:
    budget = settings.scheme_entry.budget
    if settings.association == "chosen" and settings.slides:
        raise ValueError("association='chosen' needs moves, and antennas that slide have none")
    if settings.association == "chosen" and not budget.is_shared_by_waveguide:
        raise ValueError(
            f"association='chosen' has no effect under scheme={name_of(settings.scheme)!r}, since "
            f"under the budget {budget.name!r} all waveguides serve each user"
        )


def _check_power(settings: Settings) -> None:
    if isinstance(settings.power, numbers.Real):
        raise ValueError(
            f"power names the rule that splits the power, such as 'exact'; for a transmit power "
            f"of {settings.power} dBm, use tx_power_dbm"
        )
    for name in ("power", "sic_order"):
        value = getattr(settings, name)
        if options := settings.scheme_entry.options(name):
            checks.choice(name, value, options)
        elif value != NO_CHOICE:
            scheme = name_of(settings.scheme)
            raise ValueError(f"{name}={value!r} has no effect under the scheme {scheme}")
    if settings.power == "least" and settings.min_rate < LEAST_TARGET:
        raise ValueError(
            f"power='least' just meets the targets, so min_rate must be at least "
            f"{LEAST_TARGET:g}, not {settings.min_rate:g}"
        )
    if settings.aimed_rate > HIGHEST_TARGET:
        raise ValueError(
            f"min_rate={settings.min_rate:g} with rate_margin={settings.rate_margin:g} aims at "
            f"more than {HIGHEST_TARGET:g} bit/s/Hz"
        )
    if settings.power == "weighted" and settings.min_rate > 0:
        raise ValueError(
            f"power='weighted' follows the objective's weights and meets no targets, so min_rate "
            f"must be 0, not {settings.min_rate:g}; power='exact' meets them, and ignores weights"
        )


def _check_places(settings: Settings) -> None:
    for name, count, extent in (
        ("waveguide_y_m", settings.n_waveguides, settings.width_m),
        ("antenna_x_m", settings.n_antennas, settings.length_m),
    ):
        if (given := getattr(settings, name)) is not None:
            for position in checks.array(name, given, (count,)):
                checks.number(name, position, -extent / 2, extent / 2)
    if settings.bystanders_m is not None:
        checked_places(settings, settings.bystanders_m, "bystanders_m", settings.n_bystanders)
    if settings.obstacles:  # only the centre must be inside, so one may be a part of a wall
        centres = [(obstacle.x_m, obstacle.y_m) for obstacle in settings.obstacles]
        checked_places(settings, centres, "obstacles", len(centres))


def checked_places(
    settings: Settings, value: object, name: str, count: int, why: str = ""
) -> Floats:
    """Return `value` as (count, 2) points in metres, which must all be inside the area."""
    places = checks.array(name, value, (count, 2), why=why)
    half_length = settings.length_m / 2
    half_width = settings.width_m / 2
    outside = (np.abs(places) > (half_length, half_width)).any(axis=1)
    if outside.any():
        n = int(outside.argmax())
        raise ValueError(
            f"{name}[{n}] = ({places[n, 0]:.15g}, {places[n, 1]:.15g}) is outside the room: the "
            f"origin is its centre, so x is within ±{half_length:g} m and y within "
            f"±{half_width:g} m"
        )
    return places


def _check_antennas(settings: Settings) -> None:
    evenly = f"n_antennas={settings.n_antennas} on length_m={settings.length_m:g}"
    if settings.slides and settings.n_antennas % settings.n_segments:
        raise ValueError(
            f"antennas that slide are shared equally among the segments, so n_antennas="
            f"{settings.n_antennas} must be a multiple of n_segments={settings.n_segments}"
        )
    if settings.slides and settings.n_antennas * settings.spacing_m > settings.length_m:
        raise ValueError(
            f"n_antennas={settings.n_antennas} do not fit on length_m={settings.length_m:g} at "
            f"half a wavelength ({settings.spacing_m:.4g} m) each"
        )
    spacing = np.diff(np.sort(settings.antenna_x)).min(initial=math.inf)
    if spacing < settings.wavelength_m / 2 * (1 - 1e-9):
        apart, least = told_apart(spacing, settings.wavelength_m / 2)
        raise ValueError(
            f"{'two of antenna_x_m' if settings.antenna_x_m else evenly} are {apart} m "
            f"apart, less than half a wavelength ({least} m)"
        )


def _check_magnitudes(settings: Settings) -> None:
    if settings.tx_power_dbm - settings.noise_dbm > MAX_POWER_OVER_NOISE_DB:
        raise ValueError(
            f"tx_power_dbm={settings.tx_power_dbm:g} is more than {MAX_POWER_OVER_NOISE_DB} dB "
            f"above noise_dbm={settings.noise_dbm:g}"
        )
    if settings.stride_m > max(settings.length_m, settings.width_m):
        raise ValueError(
            f"speed_m_per_s={settings.speed_m_per_s:g} and step_s={settings.step_s:g} "
            "cross the whole room in one step"
        )


def _check_drops(settings: Settings) -> None:
    drops = settings.drops
    if drops is None:
        return
    if not isinstance(drops, Drops):
        raise ValueError(f"drops must be a pinch_env.Drops, not {type(drops).__name__}")
    if settings.slides and drops.links is not None:
        raise ValueError("given links cannot follow antennas that slide; give users alone")
    if settings.placement != "uniform":
        raise ValueError("drops and placement both say where users stand; give one")
    for name, size in drops.sizes.items():
        if getattr(settings, name) != size:
            raise ValueError(f"{name}={getattr(settings, name)}, but the drops have {size}")
