"""The checks across keywords, and the defaults that one keyword chooses for another."""

import copy
import math
from collections.abc import Mapping

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Floats
from pinch_env.checks import LEAST_TARGET, MAX_POWER_OVER_NOISE_DB, told_apart
from pinch_env.physics.placement import HotspotPlacement
from pinch_env.scoring.schemes import SchemeEntry
from pinch_env.scoring.user_functions import name_of
from pinch_env.settings.derived import (
    Derived,
    action_mode_of,
    acts_at_once,
    changes_by_itself,
    observations_of,
)
from pinch_env.settings.drops import Drops
from pinch_env.settings.keywords import (
    DECLARING,
    KEYWORDS,
    NOT_CHOSEN,
    has_mean_rates,
    n_channel_controls,
    objective_of,
    remembers,
    scheme_of,
)
from pinch_env.settings.kinds_of_values import (
    Implied,
    ImpliedSwitch,
    Preset,
    is_user_defined,
    is_yet_to_import,
    keywords_of,
    try_importing,
)


def settle(settings: Derived) -> None:
    """Check new settings, convert their values, and choose the defaults that follow from others."""
    _check_each(settings)
    _choose_observation(settings)
    _check_needs(settings)
    _check_scheme(settings)
    _choose_association(settings)
    _choose_power(settings)
    _choose_slots(settings)
    _choose_result(settings)
    _check_places(settings)
    _check_antennas(settings)
    _check_magnitudes(settings)
    _check_drops(settings)


def _set(settings: Derived, name: str, value: object) -> None:
    object.__setattr__(settings, name, value)


def _check_each(settings: Derived) -> None:
    if isinstance(settings.placement, Mapping):  # as a spec's JSON holds it
        keywords = checks.fields("placement key", dict(settings.placement), HotspotPlacement)
        _set(settings, "placement", HotspotPlacement(**keywords))
    for name, entry in keywords_of(type(settings)).items():
        value = getattr(settings, name)
        is_unset = value is None and getattr(type(settings), name) is None
        if is_unset or isinstance(value, Preset | ImpliedSwitch):
            continue
        if entry.only and entry.only.control is not settings._action_mode:
            raise checks.KeywordError(
                f"got an unexpected keyword argument {name!r}, which is for "
                f"{entry.only.control.antennas}; {entry.only.reason}"
            )
        _set(settings, name, entry.values.checked(name, value))


def _choose_observation(settings: Derived) -> None:
    options = observations_of(settings)
    if isinstance(settings.observation, Implied):
        _set(settings, "observation", Implied(options[0]))
    elif settings.observation not in options:
        owner = (
            action_mode_of(settings).antennas if settings.slides else f"action={settings.action!r}"
        )
        raise ValueError(
            f"unknown observation {settings.observation!r} for {owner}, "
            f"whose actions cannot be listed; choose from {', '.join(options)}"
        )


def _check_needs(settings: Derived) -> None:
    for name, entry in KEYWORDS.items():
        if entry.needs is None:
            continue
        value = getattr(settings, name)
        is_met = entry.needs.holds(settings)
        if isinstance(value, Preset):
            _set(settings, name, Preset.of(value.when_needed, is_met))
        elif value != getattr(type(settings), name) and not is_met:
            raise ValueError(f"{name} needs {entry.needs.text}")


def with_imported_only(settings: Derived) -> Derived:
    """Settings import nothing. Until a named function is imported, it counts as a plain one."""
    unknown = [role for role in DECLARING if not _is_at_hand(role, getattr(settings, role))]
    if not unknown:
        return settings
    known = copy.copy(settings)
    for role in unknown:
        _set(known, role, _some_function)
    return known


def _is_at_hand(role: str, given: object) -> bool:
    return not is_yet_to_import(given) and try_importing(role, given)


def _some_function() -> None:
    """It is never called."""


def known_scheme(settings: Derived) -> SchemeEntry:
    return scheme_of(with_imported_only(settings))


def _check_scheme(settings: Derived) -> None:
    known = with_imported_only(settings)
    entry = scheme_of(known)
    scheme = f"scheme={name_of(settings.scheme)!r}"
    if (entry.n_controls or n_channel_controls(known)) and settings.action == "one":
        owner = scheme if entry.n_controls else f"channel={name_of(settings.channel)!r}"
        raise ValueError(
            f"{owner} has controls, which need action='all' or antennas that slide, since an "
            "action here is one move or toggle"
        )
    if "state" in entry.metrics and remembers(known) and not has_mean_rates(known):
        raise ValueError(f"{scheme} has a metric 'state', which is the objective's key in info")
    if entry.needs_a_waveguide_each and settings.n_users > settings.n_waveguides:
        raise ValueError(f"{scheme} serves at most n_waveguides={settings.n_waveguides} users")


def _choose_association(settings: Derived) -> None:
    budget = known_scheme(settings).budget
    can_choose = budget.is_shared_by_waveguide and not settings.slides
    if isinstance(settings.association, Implied):
        _set(settings, "association", Implied("chosen" if can_choose else "strongest"))
    elif settings.association == "chosen" and settings.slides:
        raise ValueError("association='chosen' needs moves, and antennas that slide have none")
    elif settings.association == "chosen" and not can_choose:
        raise ValueError(
            f"association='chosen' has no effect under scheme={name_of(settings.scheme)!r}, since "
            f"under the budget {budget.name!r} all waveguides serve each user"
        )


def _choose_power(settings: Derived) -> None:
    entry = known_scheme(settings)
    preferred = _preferred_power(settings, entry)
    for name in ("power", "sic_order"):
        value = getattr(settings, name)
        options = entry.options(name)
        if value is None or isinstance(value, Implied):
            usual = preferred if preferred in options else next(iter(options), NOT_CHOSEN)
            _set(settings, name, Implied(usual))
        elif options:
            checks.choice(name, value, options)
        else:
            scheme = name_of(settings.scheme)
            raise ValueError(f"{name}={value!r} has no effect under the scheme {scheme}")
    if isinstance(settings.min_rate, Preset):
        has_targets = settings.power != "weighted"
        _set(settings, "min_rate", Preset.of(settings.min_rate.when_needed, has_targets))
    if settings.power == "least" and settings.min_rate < LEAST_TARGET:
        raise ValueError(
            f"power='least' just meets the targets, so min_rate must be at least "
            f"{LEAST_TARGET:g}, not {settings.min_rate:g}"
        )
    if settings.power == "weighted" and settings.min_rate > 0:
        raise ValueError(
            f"power='weighted' follows the objective's weights and meets no targets, so min_rate "
            f"must be 0, not {settings.min_rate:g}; power='exact' meets them, and ignores weights"
        )


def _preferred_power(settings: Derived, scheme: SchemeEntry) -> str | None:
    """The rule that goes with the objective. None can be guessed for a user's function."""
    if not _is_at_hand("objective", settings.objective):
        return None
    objective = objective_of(settings)
    options = scheme.options("power")
    if objective.is_weighted and "weighted" in options:
        return "weighted"
    is_given = not (settings.power is None or isinstance(settings.power, Implied))
    if is_user_defined(settings.objective) and options and not is_given:
        rules = "; ".join(f"{name!r} {scheme.power_rules[name].purpose}" for name in options)
        raise ValueError(
            f"the objective {name_of(settings.objective)} needs the keyword power, since no power "
            f"rule adapts to it. Choose the one nearest to its aim: {rules}"
        )
    return objective.power


def _choose_slots(settings: Derived) -> None:
    if isinstance(settings.slotted, ImpliedSwitch):
        _set(settings, "slotted", ImpliedSwitch(acts_at_once(settings)))


def _choose_result(settings: Derived) -> None:
    if isinstance(settings.result, Implied):
        changes = changes_by_itself(with_imported_only(settings))
        _set(settings, "result", Implied("mean" if changes else "best"))
    elif has_mean_rates(settings) and settings.result != "mean":
        raise ValueError(f"objective={settings.objective!r} is scored by its mean, not by its best")


def _check_places(settings: Derived) -> None:
    _check_coordinates(settings, "waveguide_y_m", settings.n_waveguides, settings.width_m)
    _check_coordinates(settings, "antenna_x_m", settings.n_antennas, settings.length_m)
    if settings.bystanders_m is not None:
        given = settings.bystanders_m
        places = checked_places(settings, given, "bystanders_m", settings.n_bystanders)
        _set(settings, "bystanders_m", tuple(map(tuple, places.tolist())))
    if settings.obstacles:
        # With its centre in the room, one may be a wall's bulge, but it is no misprint.
        centres = [(obstacle.x_m, obstacle.y_m) for obstacle in settings.obstacles]
        checked_places(settings, centres, "obstacles", len(centres))


def _check_coordinates(settings: Derived, name: str, count: int, extent: float) -> None:
    if getattr(settings, name) is not None:
        positions = checks.array(name, getattr(settings, name), (count,)).tolist()
        for position in positions:
            checks.number(name, position, -extent / 2, extent / 2)
        _set(settings, name, tuple(positions))


def checked_places(settings: Derived, value: object, name: str, count: int) -> Floats:
    """(count, 2) points on the floor."""
    places = checks.array(name, value, (count, 2))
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


def _check_antennas(settings: Derived) -> None:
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


def _check_magnitudes(settings: Derived) -> None:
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


def _check_drops(settings: Derived) -> None:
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
