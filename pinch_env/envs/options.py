"""Checks the options of `reset`, among them links that a user gives in place of the model's."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.checks import told_apart
from pinch_env.compiled.fingerprint import mentions
from pinch_env.physics.obstacles import are_inside
from pinch_env.scoring.user_functions import import_function, is_user_defined
from pinch_env.settings.changes import scale_error
from pinch_env.settings.drops import Drops
from pinch_env.settings.settings import Settings
from pinch_env.settings.validate import checked_places

SEGMENT_ROUNDING_M = 1e-9
LARGEST_LINK = 1e12
FOR_TOGGLED_ANTENNAS = ("links", "bystander_links", "assignment", "active")
OPTION_DIMENSIONS = {
    "users": 2,
    "links": 3,
    "assignment": 1,
    "active": 2,
    "waypoint_seed": 0,
    "position_error": 2,
    "positions": 2,
    "bystanders": 2,
    "bystander_links": 3,
}


class LinkFactors(NamedTuple):
    """What was drawn for the links, under the names that `Drop` has. None changes nothing."""

    fading: Complexes | None = None
    clear_within: Floats | None = None
    steady: Complexes | None = None


class Start(NamedTuple):
    """What is fixed about a new episode. None leaves a part to chance, or to the default rule."""

    users: Floats | None = None
    links: Complexes | None = None
    configuration: tuple[Ints, Bools] | None = None  # the assignment and the active antennas
    positions: Floats | None = None  # of antennas that slide
    waypoint_seed: int | None = None
    position_error: Floats | None = None
    bystanders: Floats | None = None
    factors: LinkFactors = LinkFactors()
    bystander_factors: LinkFactors = LinkFactors()
    bystander_links: Complexes | None = None


def read_options(settings: Settings, options: Mapping[str, object] | Start | None) -> Start:
    """Check the options of `reset`, and return what they fix."""
    if isinstance(options, Start):  # from our own code, and checked already
        return options
    if not options:
        return Start()
    others = FOR_TOGGLED_ANTENNAS if settings.slides else ("positions",)
    for name in options:
        checks.choice("reset option", name, [n for n in OPTION_DIMENSIONS if n not in others])
    given = {name: value for name, value in options.items() if value is not None}
    users, links = _given_users_and_links(settings, given)
    start = Start(users, links, _given_configuration(settings, given))
    if "positions" in given:
        start = start._replace(positions=checked_positions(settings, given["positions"]))
    if "waypoint_seed" in given:
        seed = checks.count("waypoint_seed", given["waypoint_seed"], 0, 2**64 - 1)
        start = start._replace(waypoint_seed=seed)
    if "position_error" in given:
        if settings.csi == "perfect":
            raise ValueError("the reset option 'position_error' needs csi='estimated' or 'pilots'")
        error = checks.array("position_error", given["position_error"], (settings.n_users, 2))
        start = start._replace(position_error=error)
    if settings.csi == "estimated":
        _check_links_can_be_estimated(settings, start)
    if "bystanders" in given:
        places = checked_places(settings, given["bystanders"], "bystanders", settings.n_bystanders)
        start = start._replace(bystanders=places)
    bystander_links = checked_bystander_links(
        settings, given.get("bystander_links"), links is not None
    )
    has_places = start.bystanders is not None or settings.bystanders_m is not None
    if bystander_links is not None and settings.csi == "pilots" and not has_places:
        raise ValueError("csi='pilots' starts from places, so bystander_links need bystanders too")
    return start._replace(bystander_links=bystander_links)


def _check_links_can_be_estimated(settings: Settings, start: Start) -> None:
    has_links = start.links is not None or getattr(settings.drops, "links", None) is not None
    if has_links and (settings.position_error_m or np.any(start.position_error)):
        raise ValueError(
            "a position error needs the links to other places, which given links lack; give the "
            "users alone, or use csi_error_db"
        )


def _given_users_and_links(
    settings: Settings, given: Mapping[str, object]
) -> tuple[Floats | None, Complexes | None]:
    users = None
    if "users" in given:
        why = "it has a row for each user, and the keyword n_users sets their number"
        users = checked_places(settings, given["users"], "users", settings.n_users, why)
        _check_free_to_walk(settings, users)
    if "links" not in given:
        return users, None
    links = checked_links(settings, given["links"], users)
    if users is not None:
        return users, links
    for role in ("channel", "scheme"):
        function = getattr(settings, role)
        if is_user_defined(function) and mentions(import_function(role, function), "receivers_m"):
            raise ValueError(f"the {role} reads receivers_m, so the given links need users too")
    return under_strongest_antennas(settings, links), links


def _given_configuration(
    settings: Settings, given: Mapping[str, object]
) -> tuple[Ints, Bools] | None:
    if settings.joins_strongest:
        if "assignment" in given:
            notice = "the reset option 'assignment' has no effect under association='strongest'"
            warnings.warn(notice, stacklevel=2)
    elif ("assignment" in given) != ("active" in given):
        raise ValueError("the reset options 'assignment' and 'active' go together; give both")
    if "active" not in given:
        return None
    return checked_configuration(settings, given.get("assignment"), given["active"], "start")


def check_drops(settings: Settings) -> None:
    """Check all of the given drops now, so that none stops a later episode."""
    if settings.drops is None:
        return
    for index in range(len(settings.drops)):
        try:
            read_options(settings, options_of(settings.drops, index))
        except ValueError as error:
            raise ValueError(f"drop {index}: {error}") from None
    links = None if settings.drops._is_to_scale else settings.drops.links
    if links is not None and (cause := scale_error(settings, links)):
        raise ValueError(cause)


def _check_free_to_walk(settings: Settings, users: Floats) -> None:
    if settings.users_walk and settings.obstacles:
        for n in np.flatnonzero(are_inside(settings.obstacles, users))[:1]:
            raise ValueError(
                f"users[{n}] = ({users[n, 0]:.15g}, {users[n, 1]:.15g}) is inside an obstacle, "
                "so it has no free way to walk"
            )


def checked_configuration(
    settings: Settings, assignment: object, active: object, noun: str
) -> tuple[Ints, Bools]:
    """Return an assignment (N,) and antennas (K, M) that fit together.

    Where users join their strongest waveguide, any antennas may be on, and the assignment is zeros.
    """
    why = "it has a row for each waveguide, with a 0 or 1 for each antenna"
    is_on = checks.array("active", active, (settings.n_waveguides, settings.n_antennas), why=why)
    checks.every("active", is_on, (is_on == 0) | (is_on == 1), "0 or 1")
    if settings.joins_strongest:
        return np.zeros(settings.n_users, np.int64), is_on.astype(np.bool_)
    waveguides = np.arange(settings.n_waveguides)
    why = "it has the number of each user's waveguide, which for a (K, N) matrix is alpha.argmax(0)"
    chosen = checks.array("assignment", assignment, (settings.n_users,), why=why)
    demand = f"a waveguide from 0 to {waveguides[-1]}"
    checks.every("assignment", chosen, (chosen[:, None] == waveguides).any(1), demand)
    for k in waveguides:
        if k in chosen and not is_on[k].any():
            raise ValueError(
                f"impossible {noun}: waveguide {k} has users but no active antenna; turn one on, "
                "or move its users"
            )
        if k not in chosen and is_on[k].any():
            raise ValueError(
                f"impossible {noun}: waveguide {k} has active antennas but no user; turn them "
                "off, or give it a user"
            )
    return chosen.astype(np.int64), is_on.astype(np.bool_)


def are_possible(settings: Settings, positions: Floats) -> Bools:
    """Return for each (K, M) of ascending positions whether they are in place and λ/2 apart."""
    apart = (np.diff(positions) >= _least_gap(settings)).all(axis=(-2, -1))
    is_inside = np.abs(positions) <= settings.length_m / 2
    if settings.n_segments > 1:
        is_inside &= _are_in_segments(settings, positions)
    return cast(Bools, apart & is_inside.all(axis=(-2, -1)))


def _are_in_segments(settings: Settings, positions: Floats, tolerance_m: float = 0) -> Bools:
    reach = settings.segment_m / 2 + tolerance_m + SEGMENT_ROUNDING_M
    return np.abs(positions - settings.segment_middles) <= reach


def checked_positions(
    settings: Settings, value: object, name: str = "positions", tolerance_m: float = 0
) -> Floats:
    """Return sorted (K, M) positions, which may miss an end or a gap by `tolerance_m`."""
    positions = checks.array(name, value, (settings.n_waveguides, settings.n_antennas))
    wall = settings.length_m / 2
    is_inside = np.abs(positions) <= wall + tolerance_m
    checks.every(name, positions, is_inside, f"between the walls at ±{wall:g} m")
    positions = np.sort(positions)
    demand = f"in its own segment of n_segments={settings.n_segments}, when sorted"
    checks.every(name, positions, _are_in_segments(settings, positions, tolerance_m), demand)
    closest = np.diff(positions).min(initial=math.inf)
    if closest < _least_gap(settings) - tolerance_m:
        apart, least = told_apart(closest, settings.wavelength_m / 2)
        raise ValueError(
            f"{name} has two antennas {apart} m apart, less than half a wavelength ({least} m)"
        )
    return positions


def _least_gap(settings: Settings) -> float:
    return settings.wavelength_m / 2 * (1 - 1e-9)


class LinksOfManyDrops(np.ndarray[Any, Any]):
    """Marks a drop's links, whose scale is checked with the other drops', as one may be weak."""


def options_of(drops: Drops, index: int) -> dict[str, Any]:
    """Return the reset options of one of the drops that `check_drops` has seen."""
    options = drops.options(index)
    if "links" in options:
        options["links"] = options["links"].view(LinksOfManyDrops)
    return options


def checked_links(settings: Settings, value: object, users: Floats | None) -> Complexes:
    """Return given (K, M, N) links, if the settings allow any."""
    if settings.users_walk:
        raise ValueError("given links cannot follow users who walk; give positions alone")
    if settings.is_faded or settings.obstacles:
        raise ValueError("given links are used as they are; multiply fading and blockage into them")
    if settings.csi == "pilots" and users is None:
        raise ValueError("csi='pilots' starts from believed positions, so links need users too")
    shape = settings.n_waveguides, settings.n_antennas, settings.n_users
    links = _checked_array("links", value, shape)
    if not isinstance(value, LinksOfManyDrops) and (cause := scale_error(settings, links)):
        raise ValueError(cause)
    return links


def checked_bystander_links(settings: Settings, value: object, has_links: bool) -> Complexes | None:
    """Return given (K, M, B) links. Where the users' links are given, these must be too."""
    if value is None:
        if has_links and settings.n_bystanders:
            raise ValueError(
                "the given links reach only the users; give bystander_links too, or users alone"
            )
        return None
    if not has_links:
        raise ValueError("bystander_links go with the users' links; give both")
    shape = settings.n_waveguides, settings.n_antennas, settings.n_bystanders
    return _checked_array("bystander_links", value, shape)


def _checked_array(name: str, value: object, shape: tuple[int, ...]) -> Complexes:
    links = checks.array(name, value, shape, complex)
    checks.every(name, links, np.abs(links) <= LARGEST_LINK, f"at most {LARGEST_LINK:g} in size")
    return links


def under_strongest_antennas(settings: Settings, links: Complexes) -> Floats:
    """Return (N, 2) stand-ins for unknown places: under each user's strongest link."""
    k, m = np.divmod(np.abs(links).reshape(-1, settings.n_users).argmax(0), settings.n_antennas)
    return np.column_stack([settings.antenna_x[m], settings.waveguide_y[k]])
