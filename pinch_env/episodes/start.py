"""How an episode starts: the reset options, checked, and the random draws."""

import math
import warnings
from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from pinch_env import checks
from pinch_env.arrays import Bools, Complexes, Floats, Ints
from pinch_env.episodes.chance import SideStream
from pinch_env.episodes.given_links import (
    check_scale,
    checked_bystander_links,
    checked_links,
    options_of,
    under_strongest_antennas,
)
from pinch_env.physics.channel import fill_distances
from pinch_env.physics.fading import clear_length, reads_lengths, rician
from pinch_env.physics.placement import PLACEMENTS, on_the_floor, outside_obstacles
from pinch_env.physics.room import Geometry
from pinch_env.physics.shading import are_inside
from pinch_env.schemes.own_functions import imported, name_of
from pinch_env.settings.consistency import checked_places
from pinch_env.settings.derived import control_of, drifts, joins_strongest
from pinch_env.settings.keywords import is_own
from pinch_env.settings.kinds import Settings, takes_waypoint_seed
from pinch_env.text import told_apart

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
MOST_UNSEEN_CHANGE = 0.1  # of the shortest link


class Factors(NamedTuple):
    """What was drawn for the links, under the names that `Drop` has. None changes nothing."""

    fading: Complexes | None = None
    clear_within: Floats | None = None
    steady: Complexes | None = None


class Start(NamedTuple):
    """What is fixed about a new episode. None leaves a part to chance or to the usual rule."""

    users: Floats | None = None
    links: Complexes | None = None
    configuration: tuple[Ints, Bools] | None = None  # the assignment and the active antennas
    positions: Floats | None = None  # of antennas that slide
    waypoint_seed: int | None = None
    position_error: Floats | None = None
    bystanders: Floats | None = None
    factors: Factors = Factors()
    bystander_factors: Factors = Factors()
    bystander_links: Complexes | None = None


def read_options(settings: Settings, options: Mapping[str, object] | Start | None) -> Start:
    if isinstance(options, Start):  # from our own code, and checked already
        return options
    if not options:
        return Start()
    for name in options:
        checks.choice("reset option", name, _option_names(settings))
    given = {name: value for name, value in options.items() if value is not None}
    users, links = _given_users_and_links(settings, given)
    start = Start(users, links, _given_configuration(settings, given))
    if "positions" in given:
        start = start._replace(positions=checked_positions(settings, given["positions"]))
    if "waypoint_seed" in given:
        seed = checks.count("waypoint_seed", given["waypoint_seed"], 0, 2**64 - 1)
        start = start._replace(waypoint_seed=seed)
    if "position_error" in given:
        if settings.csi != "pilots":
            raise ValueError("the reset option 'position_error' needs csi='pilots'")
        error = checks.array("position_error", given["position_error"], (settings.n_users, 2))
        start = start._replace(position_error=error)
    if "bystanders" in given:
        places = checked_places(settings, given["bystanders"], "bystanders", settings.n_bystanders)
        start = start._replace(bystanders=places)
    beside = checked_bystander_links(settings, given.get("bystander_links"), links is not None)
    has_places = start.bystanders is not None or settings.bystanders_m is not None
    if beside is not None and settings.csi == "pilots" and not has_places:
        raise ValueError("csi='pilots' starts from places, so bystander_links need bystanders too")
    return start._replace(bystander_links=beside)


def _option_names(settings: Settings) -> list[str]:
    others = (
        ["links", "bystander_links", "assignment", "active"] if settings.slides else ["positions"]
    )
    if not takes_waypoint_seed(settings):
        others.append("waypoint_seed")
    return [name for name in OPTION_DIMENSIONS if name not in others]


def _given_users_and_links(
    settings: Settings, given: Mapping[str, object]
) -> tuple[Floats | None, Complexes | None]:
    users = None
    if "users" in given:
        users = checked_users(settings, given["users"])
        _check_free_to_walk(settings, users)
    if "links" not in given:
        return users, None
    links = checked_links(settings, given["links"], users)
    return under_strongest_antennas(settings, links) if users is None else users, links


def _given_configuration(
    settings: Settings, given: Mapping[str, object]
) -> tuple[Ints, Bools] | None:
    if joins_strongest(settings):
        if "assignment" in given:
            notice = "the reset option 'assignment' has no effect under association='strongest'"
            warnings.warn(notice, stacklevel=2)
    elif ("assignment" in given) != ("active" in given):
        raise ValueError("the reset options 'assignment' and 'active' go together; give both")
    if "active" not in given:
        return None
    return checked_configuration(settings, given.get("assignment"), given["active"], "start")


def check_drops(settings: Settings) -> None:
    """Raise now what would otherwise stop some later episode."""
    if settings.drops is None:
        return
    for index in range(len(settings.drops)):
        try:
            read_options(settings, options_of(settings.drops, index))
        except ValueError as error:
            raise ValueError(f"drop {index}: {error}") from None
    if settings.drops.links is not None and not settings.drops._is_to_scale:
        check_scale(settings, settings.drops.links)


def check_functions(settings: Settings) -> None:
    """Import those that Python calls, which no kernel's making would."""
    for role in ("reward", "fading", "placement"):
        given = getattr(settings, role)
        if is_own(given) and not callable(imported(role, given)):
            raise ValueError(f"the {role} {given!r} is no function")
    _check_fading(settings)


def _check_fading(settings: Settings) -> None:
    """A fading function is called once an episode, so it cannot follow lengths that change."""
    each_step = settings.stride_m + settings.max_move_m
    if settings.fading is None or each_step == 0:
        return
    shape = settings.n_waveguides, settings.n_antennas, settings.n_users
    longest = math.hypot(settings.length_m, settings.width_m, settings.height_m)
    if not reads_lengths(imported("fading", settings.fading), shape, settings.height_m, longest):
        return
    change = each_step * settings.episode_steps
    cause = (
        f"the fading function {name_of(settings.fading)} depends on the links' lengths, but it is "
        f"called only at a reset, and here a link may then change by {min(change, longest):.3g} m"
    )
    if change > MOST_UNSEEN_CHANGE * settings.height_m:
        raise ValueError(f"{cause}; use only the shape of its distances, or let nothing move")
    warnings.warn(cause, stacklevel=2)


def checked_users(settings: Settings, value: object, name: str = "users") -> Floats:
    return checked_places(settings, value, name, settings.n_users)


def _check_free_to_walk(settings: Settings, users: Floats) -> None:
    if settings.stride_m > 0 and settings.obstacles:
        for n in np.flatnonzero(are_inside(settings.obstacles, users))[:1]:
            raise ValueError(
                f"users[{n}] = ({users[n, 0]:.15g}, {users[n, 1]:.15g}) is inside an obstacle, "
                "so it has no free way to walk"
            )


def checked_configuration(
    settings: Settings, assignment: object, active: object, noun: str
) -> tuple[Ints, Bools]:
    """Where users join their strongest waveguide, any antennas may be on, and zeros stand in."""
    is_on = checks.array("active", active, (settings.n_waveguides, settings.n_antennas))
    checks.every("active", is_on, (is_on == 0) | (is_on == 1), "0 or 1")
    if joins_strongest(settings):
        return np.zeros(settings.n_users, np.int64), is_on.astype(np.bool_)
    waveguides = np.arange(settings.n_waveguides)
    chosen = checks.array("assignment", assignment, (settings.n_users,))
    demand = f"a waveguide from 0 to {waveguides[-1]}"
    checks.every("assignment", chosen, (chosen[:, None] == waveguides).any(1), demand)
    for k in waveguides:
        if k in chosen and not is_on[k].any():
            raise ValueError(f"impossible {noun}: waveguide {k} has users but no active antenna")
        if k not in chosen and is_on[k].any():
            raise ValueError(f"impossible {noun}: waveguide {k} has active antennas but no user")
    return chosen.astype(np.int64), is_on.astype(np.bool_)


def are_possible(settings: Settings, positions: Floats) -> Bools:
    """For each (K, M) of ascending positions: whether they are inside the walls and λ/2 apart."""
    apart = (np.diff(positions) >= _least_gap(settings)).all(axis=(-2, -1))
    return cast(Bools, apart & (np.abs(positions) <= settings.length_m / 2).all(axis=(-2, -1)))


def checked_positions(
    settings: Settings, value: object, name: str = "positions", tolerance_m: float = 0
) -> Floats:
    """Each waveguide's are sorted. They may miss a wall or the spacing by `tolerance_m`."""
    positions = checks.array(name, value, (settings.n_waveguides, settings.n_antennas))
    wall = settings.length_m / 2
    is_inside = np.abs(positions) <= wall + tolerance_m
    checks.every(name, positions, is_inside, f"between the walls at ±{wall:g} m")
    positions = np.sort(positions)
    closest = np.diff(positions).min(initial=math.inf)
    if closest < _least_gap(settings) - tolerance_m:
        apart, least = told_apart(closest, settings.wavelength_m / 2)
        raise ValueError(
            f"{name} has two antennas {apart} m apart, less than half a wavelength ({least} m)"
        )
    return positions


def _least_gap(settings: Settings) -> float:
    return settings.wavelength_m / 2 * (1 - 1e-9)


def complete(
    start: Start, settings: Settings, geometry: Geometry, rng: np.random.Generator
) -> Start:
    """Draw whatever `start` leaves to chance."""
    side = SideStream(rng) if settings.csi == "pilots" or settings.n_bystanders else None
    if start.users is None and settings.drops is not None:
        drop = read_options(
            settings, options_of(settings.drops, int(rng.integers(len(settings.drops))))
        )
        given = {name: value for name, value in start._asdict().items() if value is not None}
        start = drop._replace(**given)
    users = drawn_users(settings, rng) if start.users is None else start.users
    start = start._replace(users=users)
    if settings.is_faded:
        start = start._replace(factors=_draw_fading(settings, geometry, start, users, rng))
    if start.waypoint_seed is None and drifts(settings):
        start = start._replace(waypoint_seed=int(rng.integers(2**63)))
    return start if side is None else _complete_aside(start, settings, geometry, side)


def _complete_aside(
    start: Start, settings: Settings, geometry: Geometry, side: SideStream
) -> Start:
    """Draw the position errors and the bystanders."""
    rng = side.generator()
    error = rng.normal(0, settings.position_error_m, (settings.n_users, 2))
    if start.position_error is None and settings.csi == "pilots":
        start = start._replace(position_error=error)
        side.move_on()
    if not settings.n_bystanders:
        return start
    places = start.bystanders
    if places is None and settings.bystanders_m is not None:
        places = np.array(settings.bystanders_m)
    if places is None:
        shape = settings.n_bystanders, 2
        places = outside_obstacles(settings, lambda _: on_the_floor(settings, rng.random(shape)))
        side.move_on()
    factors = Factors()
    if settings.is_faded:
        factors = _draw_fading(settings, geometry, start, places, rng)
    return start._replace(bystanders=places, bystander_factors=factors)


def drawn_users(settings: Settings, rng: np.random.Generator) -> Floats:
    def draw(attempt: int) -> Floats:
        if not is_own(settings.placement):
            return np.asarray(PLACEMENTS[str(settings.placement)](rng, settings))
        users = imported("placement", settings.placement)(rng, settings)
        return checked_users(settings, users, "placement's users")

    return outside_obstacles(settings, draw)


def _draw_fading(
    settings: Settings,
    geometry: Geometry,
    start: Start,
    receivers: Floats,
    rng: np.random.Generator,
) -> Factors:
    antennas = np.tile(geometry.antenna_x, (settings.n_waveguides, 1))
    if start.positions is not None:
        antennas = start.positions
    distances = np.empty((*antennas.shape, len(receivers)))
    fill_distances(geometry, antennas, receivers, distances)
    fading = np.ones(distances.shape, np.complex128)
    clear_within = None
    if settings.blockage_per_m > 0:
        clear_within = clear_length(rng.random(distances.shape), settings.blockage_per_m)
        if not control_of(settings).blockage_follows_length:
            fading = fading * (distances < clear_within)
            clear_within = None
    if settings.rician_k_db is not None:
        fading *= rician(rng, distances.shape, settings.rician_k_db)
    steady = np.ones_like(fading)
    if settings.fading is not None:
        factors = imported("fading", settings.fading)(rng, distances)
        steady = checks.array("fading", factors, fading.shape, complex)
        checks.every("fading", steady, np.abs(steady) <= 1e6, "at most 1e6 in size")
        fading *= steady
    return Factors(fading, clear_within, steady if geometry.coherence else None)
