"""Checks the keywords that a user has just given. Each takes effect, is refused, or gets a warning.

A new environment, an assignment, a suite, a file of drops, a variant and a sweep all come here.
"""

import dataclasses
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from pinch_env.arrays import Complexes
from pinch_env.compiled.fingerprint import mentions
from pinch_env.scoring.user_functions import import_function, is_user_defined, name_of
from pinch_env.settings.keywords import Role, names_with
from pinch_env.settings.settings import Settings

Kind = TypeVar("Kind", bound=Settings)
REPLACED_STARTS = {"start": "positions", "bystanders_m": "bystanders"}  # of a file, by keyword
PLACES_OF_SIZE = {"length_m": "antenna_x_m", "width_m": "waveguide_y_m"}
WEAKEN_LINKS = ("obstacles", "blockage_per_m", "rician_k_db", "fading")
MOST_LINK_MISMATCH_DB = 40


def checked_changes(settings: Kind, before: Mapping[str, Any], names: Collection[str]) -> Kind:
    """Check that some newly given keywords take effect.

    Args:
        settings: The settings with those keywords.
        before: The values of the earlier settings, or those that a suite or a file states.
        names: The keywords that were just given.

    Returns:
        The same settings, but without those starts of a file's drops that a keyword replaces.
    """
    keeps_drops = before.get("drops") is not None and "drops" not in names
    if keeps_drops:
        settings = _without_replaced_starts(settings, names)
    _check_power_can_be_saved(settings)
    remarks = [text for text, causes in settings_without_effect(settings) if {*names} & causes]
    drops = settings.drops
    if drops is not None and drops.links is not None:
        included = {**before, "obstacles": drops._obstacles} if keeps_drops else {}
        if useless := useless_with_links(settings, included, names):
            raise ValueError(
                f"the given links already include {useless[0]}, so it would change nothing; "
                "leave it out, or give the users alone to let the links follow"
            )
    elif keeps_drops and not settings.users_walk:
        remarks += [
            f"{size} moves only the walls, since the users and {places} are given"
            for size, places in PLACES_OF_SIZE.items()
            if size in names and _differs(settings, before, size) and getattr(settings, places)
        ]
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return settings


def settings_without_effect(settings: Settings) -> Iterator[tuple[str, set[str]]]:
    """Yield a sentence on each setting that no score can show, and the keywords that cause it."""
    reads_bystanders = settings.channel is not None or settings.scheme_entry.takes_view
    if settings.n_bystanders and not reads_bystanders:
        text = "n_bystanders changes no score, since only a Scheme reads the bystanders"
        yield text, {"n_bystanders", "bystanders_m"}
    has_weights = is_user_defined(settings.objective) and settings.objective_entry.is_weighted
    if has_weights and not settings.reads_weights:
        text = (
            f"the objective's weights change no rate, since {power_set_by(settings)} ignores "
            "them; power='weighted', 'zf-greedy', 'wmmse' and a Scheme read them"
        )
        yield text, {"objective", "scheme", "power"}
    if settings.rate_margin and not settings.min_rate:
        yield "rate_margin changes no score, since min_rate is 0", {"rate_margin", "min_rate"}
    yield from _errors_without_effect(settings)
    is_timed = settings.links_change or settings.antenna_speed_m_per_s
    if "step_s" in settings.given and not (is_timed or _is_default(settings, "step_s")):
        yield "step_s changes no score, since nothing moves at a speed", {"step_s"}
    if settings.given.get("slotted") and not settings.links_change:
        yield (
            "slotted changes no score, since no user walks and no fading is drawn anew",
            {"slotted"},
        )
    if settings.coherence_s not in (None, math.inf) and not settings.coherence_steps:
        text = "coherence_s changes no score, since an episode of max_steps · step_s ends sooner"
        yield text, {"coherence_s", "step_s", "max_steps", "slotted"}


def _errors_without_effect(settings: Settings) -> Iterator[tuple[str, set[str]]]:
    """Name errors that are zero, and each function of the user's that never reads them."""

    def ignores(role: str, field: str) -> bool:
        given = getattr(settings, role)
        return is_user_defined(given) and not mentions(import_function(role, given), field)

    causes = {"csi", "csi_error_db", "position_error_m"}
    if settings.csi == "estimated" and not (settings.csi_error or settings.position_error_m):
        yield "csi='estimated' changes no score, since its errors are set to nothing", {"csi"}
    if settings.has_estimates and ignores("scheme", "estimates"):
        text = "the scheme never reads view.estimates, so any beams of its own have full knowledge"
        yield text, {"scheme", *causes}
    if settings.csi == "estimated" and settings.csi_error and ignores("channel", "links"):
        text = "csi_error_db leaves this channel exact, since it never reads view.links"
        yield text, {"channel", *causes}


def power_set_by(settings: Settings) -> str:
    """Name what sets the power: the power rule, or a scheme that has none."""
    has_rules = settings.scheme_entry.options("power")
    return f"power={settings.power}" if has_rules else name_of(settings.scheme)


def _check_power_can_be_saved(settings: Settings) -> None:
    if (
        settings.objective != "min_power"
        or is_user_defined(settings.scheme)
        or settings.power == "least"
    ):
        return
    if settings.n_waveguides == 1 or not settings.scheme_entry.budget.is_shared_by_waveguide:
        cause = power_set_by(settings)
        raise ValueError(
            f"every state would score 0 dB under min_power, since {cause} always spends the whole "
            "budget; use power='least', which the schemes 'noma' and 'zf' have"
        )


def _without_replaced_starts(settings: Kind, names: Collection[str]) -> Kind:
    assert settings.drops is not None
    starts = settings.drops._starts
    replaced = {REPLACED_STARTS.get(name) for name in names if settings.given.get(name) is not None}
    if "bystanders" in replaced and "bystander_links" in starts:
        raise ValueError("the given bystander_links already include bystanders_m, so no other fits")
    if not replaced & starts.keys():
        return settings
    kept = {name: values for name, values in starts.items() if name not in replaced}
    return settings.replace(drops=dataclasses.replace(settings.drops, _starts=kept))


def useless_with_links(
    settings: Settings, included: Mapping[str, object], names: Collection[str]
) -> list[str]:
    """Return those of `names` that given links overrule. They are known to include `included`."""
    useless = []
    for name in names:
        if name in names_with(Role.LINKS) and name in included:
            is_useless = _differs(settings, included, name)
        elif name in WEAKEN_LINKS:  # whose other values the links themselves refuse
            is_useless = bool(included) and _is_default(settings, name)
        else:
            is_changed = name in names_with(Role.LINKS) and not _is_default(settings, name)
            is_useless = is_changed and name not in _read_despite_links(settings)
        if is_useless:
            useless.append(name)
    return useless


def _read_despite_links(settings: Settings) -> tuple[str, ...]:
    """Return the keywords of the links that something still reads where links are given."""
    assert settings.drops is not None
    if settings.csi == "pilots":  # the believed links follow them
        return names_with(Role.LINKS)
    read: tuple[str, ...] = ()
    if settings.has_views or settings.drops.users is not None:  # the places choose the start
        read += (*PLACES_OF_SIZE, *PLACES_OF_SIZE.values())
    if settings.has_views:
        read += ("height_m", "tx_power_dbm")
    if scale_error(type(settings)(), settings.drops.links):  # then only these let the links pass
        read += ("height_m", "carrier_hz", "tx_power_dbm", "noise_dbm")
    return read


def scale_error(settings: Settings, links: Complexes) -> str | None:
    """Say what is wrong if given links are far stronger or weaker than the settings imply."""
    if not links.any():
        return None
    right_below = settings.wavelength_m / (4 * math.pi * settings.height_m)
    expected_db = 20 * math.log10(right_below) + settings.tx_power_dbm - settings.noise_dbm
    strongest_db = 20 * math.log10(np.abs(links).max())
    if abs(strongest_db - expected_db) <= MOST_LINK_MISMATCH_DB:
        return None
    return (
        f"the strongest link gives an SNR of {strongest_db:.0f} dB, but tx_power_dbm="
        f"{settings.tx_power_dbm:g} and noise_dbm={settings.noise_dbm:g} imply about "
        f"{expected_db:.0f} dB; links must include the factor √(P_t/σ²)"
    )


def _differs(settings: Settings, before: Mapping[str, Any], name: str) -> bool:
    return name in before and not np.array_equal(getattr(settings, name), before[name])


def _is_default(settings: Settings, name: str) -> bool:
    return bool(getattr(settings, name) == settings.DEFAULTS[name])
